"""All that a price depends on but the spot, and the record of where a price came from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.adapt.entry import Entry
from solver.adapt.refine import Judge
from solver.compiled import Floats
from solver.contracts.contract import Contract, Shortcut
from solver.contracts.problems import problem_of
from solver.fourier.european import european
from solver.limits import DEFAULT_TOLERANCE, SIMULATION_TOLERANCE
from solver.lrpi.shapes import Basis
from solver.memos import memo
from solver.mesh.goal import Goal, Scheme, band_around, band_of
from solver.mesh.targets import AtTheMoney, Targets, at_the_money
from solver.method import Method
from solver.models.heston import Model, with_values
from solver.models.leverage import in_units_of, is_affine
from solver.reading.reading import Reading
from solver.reading.solution import KnownValues
from solver.stepping.operators import Context
from solver.stepping.schemes import SCHEMES
from solver.valuation.strikes import StrikeColumns

# A simulation aims at a solve's targets for its Greeks, and warns only at this many times them.
NOISIER = 5.0


def is_simulated(model: Model, contract: Contract, method: Method) -> bool:
    """Whether a simulation is asked for, or is all that can price a contract."""
    has_formula = contract.has_formula and is_affine(model)
    return method.type == "monte_carlo" or bool(contract.figure and not has_formula)


def default_tolerance(model: Model, contract: Contract, method: Method) -> float:
    """The tolerance where the caller gives none."""
    return SIMULATION_TOLERANCE if is_simulated(model, contract, method) else DEFAULT_TOLERANCE


@memo(8)
def _sizes_in_band(model: Model, maturity: float) -> AtTheMoney:
    return at_the_money(with_values(model, v0=0.5 * sum(band_of(model, maturity))), maturity)


class Valuation(NamedTuple):
    """One contract under one model, with the spot and any leverage's knots counted in strikes."""

    model: Model
    contract: Contract
    tolerance: float
    method: Method
    context: Context
    # What makes the first solve across a span of spots, in place of the usual one.
    first_solve: Callable[[Goal, Context, Judge], Entry] | None = None
    # Whether each of several spots gets the very bits that it would alone. Their strikes must then
    # make no difference to the contract or the model.
    is_each_alone: bool = False
    has_greeks: bool = True  # Whether the Greeks must meet their targets too.

    @property
    def sizes(self) -> AtTheMoney:
        """Those of the price and the Greeks. They are the same throughout a band of `v0`."""
        return _sizes_in_band(self.model, self.contract.life.maturity)

    @property
    def targets(self) -> Targets:
        """The errors that the Greeks may have."""
        step = float(bool(self.contract.payoff.steps()))
        targets = Targets.of(self.sizes, self.tolerance, step)
        if not is_simulated(self.model, self.contract, self.method):
            return targets
        return targets._replace(shares=tuple(NOISIER * share for share in targets.shares))

    @property
    def has_formula(self) -> bool:
        """Whether Fourier inversion can price it."""
        return self.contract.has_formula and is_affine(self.model)

    @property
    def may_choose(self) -> bool:
        """Whether the method leaves the pricer open."""
        return self.method.type in ("auto", "fourier") and self.method.grid is None

    @property
    def scheme(self) -> Scheme:
        kernel, time_scheme, grid = self.method.kernel, self.method.time_scheme, self.method.grid
        sizes = (grid.spot_intervals, grid.variance_intervals, grid.time_steps) if grid else None
        return Scheme(Basis(kernel) if kernel else Basis(), SCHEMES[time_scheme or "bdf2"], sizes)

    @property
    def goal(self) -> Goal:
        """What LRPI solves."""
        return self.goal_for((self.contract,))

    def at_size(self, size: float) -> "Valuation":
        """The same at a strike that is `size` times smaller."""
        model, contract = in_units_of(self.model, 1.0 / size), self.contract
        return self._replace(model=model, contract=contract.with_dividends_times(size))

    def goal_for(self, contracts: tuple[Contract, ...], *, is_kept: bool = True) -> Goal:
        """The goal with a column for each of some contracts that differ only in their dividends.

        A solution that `is_kept` in a cache serves a band of `v0`, and any other only `v0` itself.
        """
        band = (band_of if is_kept else band_around)(self.model, self.contract.life.maturity)
        problem = problem_of(self.model, band, contracts, self.control_for(contracts))
        targets = self.targets if self.has_greeks else None
        return Goal(problem, self.tolerance, self.scheme, targets=targets)

    def control_for(self, contracts: tuple[Contract, ...]) -> Contract | None:
        """The control variate of some contracts. A fixed grid's price is that grid's own."""
        is_of_use = self.method.grid is None and is_affine(self.model)
        return contracts[len(contracts) // 2].control() if is_of_use else None

    def known_values(self, contracts: tuple[Contract, ...]) -> KnownValues:
        """The function that gives the true readings of their control variate."""

        def at(spots: Floats, variance: float) -> Floats:
            is_today = variance == self.model.v0
            model = self.model if is_today else with_values(self.model, v0=variance)
            control = self.control_for(contracts)
            assert control is not None
            return european(model, control, spots, self.context)

        return at


class Solve(NamedTuple):
    """An LRPI solution, the goal that it is for, and which sizes of dividend its columns have."""

    entry: Entry
    goal: Goal
    columns: StrikeColumns


class Simulation(NamedTuple):
    """The paths of a price, those to take for its differences, and the steps in each segment."""

    paths: int
    paths_again: int
    counts: tuple[int, ...]


class Source(NamedTuple):
    """Where a price came from: the contract that was priced in the end, and how.

    That contract is for a strike `size` times smaller than the one that was asked about.
    """

    contract: Contract
    size: float = 1.0
    solve: Solve | None = None
    is_fourier: bool = False
    shortcut: Shortcut | None = None
    simulation: Simulation | None = None


class Priced(NamedTuple):
    """Some options' readings for a strike of 1, as a (fields, options) array, and their sources."""

    readings: Floats
    sources: list[Source]

    @classmethod
    def blank(cls, contract: Contract, count: int) -> "Priced":
        return cls(np.zeros((len(Reading._fields), count)), [Source(contract)] * count)

    @property
    def reading(self) -> Reading[Floats]:
        """The rows of `readings` by name. They are views, and may be written to."""
        return Reading(*self.readings)

    def one(self, place: int) -> Reading[float]:
        """The reading of one option."""
        return Reading(*self.readings[:, place].tolist())

    def put(self, places: list[int], part: "Priced") -> None:
        """Fill in some of the options."""
        self.readings[:, places] = part.readings
        for place, source in zip(places, part.sources, strict=True):
            self.sources[place] = source
