"""What early exercise adds to Europeans of one maturity, with strikes as columns of one solve.

Each strike has a column with its exercise rights and one without. Most of the mesh's error is the
same in both, so their difference needs far fewer nodes and steps than either.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from solver.adapt.detail import missed_detail
from solver.adapt.refine import AIM
from solver.adapt.trials import solution_on
from solver.adapt.unseen import bars_per_price
from solver.compiled import Flags, Floats, Indices
from solver.contracts.contract import Contract
from solver.contracts.exercise import earned_and_lost
from solver.contracts.problems import problem_for
from solver.leveraged.levels import (
    ERROR_AT_BASE,
    GAIN_PER_LEVEL,
    LEVEL_RATIO,
    MOST_ROUNDS,
    Levels,
    combined,
    first_levels,
    misses_of,
    refined,
)
from solver.leveraged.nodes import Nodes, deviation_of
from solver.leveraged.strips import Strip
from solver.limits import FACTOR_BYTES, SAME_TIME
from solver.mesh.targets import Targets
from solver.mesh.work import budget_of, stable_steps, work_of
from solver.models.heston import Model
from solver.pde.conditions import Floor
from solver.pde.drops import Drop
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Column, Condition, Obstacle, Problem
from solver.reading.reading import DELTA, GAMMA, ON_THE_PAYOFF, PRICE, VALUES, Reading
from solver.reading.solution import read
from solver.stepping.mesh import AN_INSTANT, Mesh
from solver.stepping.operators import Context
from solver.stepping.schedule import segments_of
from solver.stepping.schemes import SCHEMES

# Two spot axes can cut the boundary alike, and agree by chance. So that axis is taken to leave at
# least its usual error, which is kept under this share of the tolerance.
USUAL_SHARE = 0.5
STEPS, FEWEST_STEPS = 48, 2  # At level 0: shared out among the segments, and in each.
# A kink has ripples until it has spread over a cell. The obstacle would lift them, in only one
# column of the two, so it starts this share of the life before maturity. That shrinks with the
# square of the spacing, and so its error is seen as that of the spot's axis.
QUIET_SHARE = 1.0 / 64
PROBES = np.array([-0.08, 0.0, 0.08])  # In deviations from the spot: most of a cell at level 0.
# Exercise soon depends on today's variance, so nodes crowd as for this share of the life too.
SOON = 0.25
PREMIUM_LIKE_A_PRICE = 0.1  # In deviations. One this large feels a change in L as a price does.
MOST_STRIKES = 32  # In one solve, which keeps its fields in the processor's cache.
ROUNDING_SHARE = 0.02  # Of the error that is allowed.
ROUGH_TOLERANCE = 1e-4  # About the error of the coarsest mesh.
SCHEME = SCHEMES["bdf2"]


def has_premium(contract: Contract) -> bool:
    """Whether early exercise may add anything."""
    own, european = contract.terms(), contract.european().terms()
    return own.columns != european.columns or bool(own.conditions)


def can_share_columns(contract: Contract) -> bool:
    """Whether it is its European and exercise rights, with nothing that needs a mesh of its own.

    A step does, and so does exercise that may pay only in the last days, as under negative rates.
    """
    columns, conditions, *_ = contract.terms()
    earned, lost = earned_and_lost(contract.life, contract.sign, contract.life.maturity - SAME_TIME)
    if lost < earned < 0.0:
        return False
    is_plain = all(isinstance(each, Floor) for dated in conditions.values() for each in dated)
    return is_plain and len(columns) == 1 and not (columns[0].walls or contract.payoff.steps())


def with_early_exercise(
    model: Model,
    strip: Strip,
    europeans: Floats,
    tolerance: float,
    targets: Targets | None,
    context: Context,
) -> Floats:
    """The (fields, options) readings of a strip, from those of its `europeans`.

    Those that a few rounds of refinement do not bring within their targets have larger bars. With
    `targets`, so do those beside their exercise boundary, whose Greeks these meshes do not give.
    """
    found = np.empty(europeans.shape)
    deviation = deviation_of(model, strip.maturity)
    levels = first_levels(tolerance, deviation, 0)
    while _usual_error(deviation, levels) > USUAL_SHARE * tolerance:
        levels = levels._replace(spot=levels.spot + 1)
    for chosen, part in _parts(strip):
        columns = _Columns(model, part, tolerance, context)
        found[:, chosen] = columns.run(europeans[:, chosen], levels, targets)
    return found


def _usual_error(deviation: float, levels: Levels) -> float:
    return ERROR_AT_BASE * min(deviation, 1.0) / GAIN_PER_LEVEL**levels.spot


def rough_premiums(model: Model, strip: Strip, context: Context) -> Floats:
    """What early exercise adds at each strike, from the coarsest mesh and with no error bar."""
    found = np.empty(len(strip.strikes))
    for chosen, part in _parts(strip):
        found[chosen] = _Columns(model, part, ROUGH_TOLERANCE, context).rough()
    return found


def _parts(strip: Strip) -> Iterator[tuple[Indices, Strip]]:
    """Runs of neighbouring strikes that are few enough for one solve, with their places."""
    order = np.argsort(strip.strikes, kind="stable")
    for chosen in np.array_split(order, math.ceil(len(order) / MOST_STRIKES)):
        yield chosen, strip._replace(strikes=strip.strikes[chosen])


class _Columns:
    def __init__(self, model: Model, strip: Strip, tolerance: float, context: Context) -> None:
        self._model, self._strip, self._tolerance, self._context = model, strip, tolerance, context
        contract = strip.contract
        self._nodes = Nodes(
            model,
            contract.life,
            [SOON * strip.maturity, strip.maturity],
            strip.strikes,
            follows_leverage=True,
        )
        self._plain = problem_for(model, (model.v0, model.v0), (contract,), None)
        self._deviation = deviation_of(model, strip.maturity)
        self._spots = np.exp(self._deviation * PROBES)
        self._solved: dict[tuple[Levels, int], Floats] = {}

    def rough(self) -> Floats:
        every = np.arange(len(self._strip.strikes))
        held, european = self._solve(self._problem(every), Levels(0, 0, 0), every)
        return np.asarray((held - european)[PRICE, :, len(PROBES) // 2])

    def run(self, europeans: Floats, levels: Levels, targets: Targets | None) -> Floats:
        """Each round solves only for the strikes that have not yet passed."""
        found, left = np.full(europeans.shape, np.inf), np.arange(europeans.shape[1])
        for _ in range(MOST_ROUNDS):
            problem = self._problem(left)
            finest = self._mesh(problem, levels._replace(variance=levels.variance + 1))
            is_quick = work_of(problem, finest) <= budget_of(problem)
            if finest.space.factor_bytes > FACTOR_BYTES or not is_quick:
                break
            solved = np.array([self._solve(problem, m, left) for m in levels.with_refinements()])
            readings, parts, is_beside = self._readings(solved, europeans[:, left], left, levels)
            allowed = self._tolerance - Reading(*europeans).error[left]
            is_left = Reading(*readings).error > self._tolerance
            if targets:
                Reading(*readings).error[is_beside] = np.inf
                is_left = (is_left | (targets.misses(readings) > 1.0).any(axis=0)) & ~is_beside
            found[:, left] = readings
            misses = misses_of(readings, parts, np.maximum(allowed, 1e-300), targets)
            if not (is_left := is_left & (allowed > 0.0) & (misses.sum(axis=0) > AIM)).any():
                break
            levels, left = refined(levels, misses[:, is_left]), left[is_left]
        return found

    def _readings(
        self, solved: Floats, europeans: Floats, left: Indices, levels: Levels
    ) -> tuple[Floats, Floats, Flags]:
        """The readings, the parts of their bars, and which are beside their exercise boundary.

        `solved` has what `_solve` gives for each mesh.
        """
        strikes, (held, plain) = self._strip.strikes[left], solved.swapaxes(0, 1)
        added = held - plain
        on_base, on_finer_spots = added[:2, PRICE]
        premiums = np.abs(on_finer_spots[:, len(PROBES) // 2])
        seen = np.abs(on_finer_spots - on_base).max(axis=1)
        unseen = np.maximum(np.minimum(_usual_error(self._deviation, levels), premiums) - seen, 0.0)
        unseen += self._by_missed_detail(levels, premiums)
        per_price = bars_per_price(self._model, self._strip.maturity, self._model.v0)
        found, parts = combined(added, PROBES, strikes, per_price, unseen)
        found += europeans
        if not (contract := self._strip.contract).can_be_taken_now:
            return found, parts, np.zeros(len(left), bool)
        payoffs = Reading(*contract.paid(np.outer(1.0 / strikes, self._spots).ravel())).price
        payoffs = payoffs.reshape(len(left), -1)
        is_exercised = (payoffs > 0.0) & (np.abs(held[:, PRICE] - payoffs) < ON_THE_PAYOFF)
        # Where every mesh exercises all around, the European's error has nothing to cancel.
        is_taken = is_exercised.all(axis=(0, 2))
        found[:, is_taken], parts[..., is_taken] = contract.paid(1.0 / strikes[is_taken]), 0.0
        Reading(*found).error[is_taken] = ROUNDING_SHARE * self._tolerance
        return found, parts, is_exercised.any(axis=(0, 2)) & ~is_taken

    def _by_missed_detail(self, levels: Levels, premiums: Floats) -> Floats:
        """Detail that is missed alike in both columns moves a premium by its share of a price."""
        plain = self._plain
        missed = missed_detail(plain.pieces, self._nodes.spot_axis(levels.spot + 1))
        error = missed.cost(plain.horizon, [0.0], plain.total_deviation, 0.0)
        return error * np.minimum(np.abs(premiums) / (PREMIUM_LIKE_A_PRICE * self._deviation), 1.0)

    def _solve(self, problem: Problem, levels: Levels, left: Indices) -> Floats:
        """(held and European, quantities, strikes, probes), each in its own strikes."""
        if any((levels, k) not in self._solved for k in left.tolist()):
            problem = _quiet_at_maturity(problem, QUIET_SHARE / LEVEL_RATIO ** (2 * levels.spot))
            mesh = self._mesh(problem, levels)
            solution = solution_on(problem, mesh, self._context)
            for c, k in enumerate(left.tolist()):
                pair = (
                    read(solution, problem, column, self._spots, self._model.v0, _no_control)[
                        VALUES
                    ]
                    for column in (c, c + len(left))
                )
                found = self._solved[levels, k] = np.array(list(pair))
                found[:, DELTA] *= self._strip.strikes[k]
                found[:, GAMMA] *= self._strip.strikes[k] ** 2
        return np.stack([self._solved[levels, k] for k in left.tolist()], axis=2)

    def _mesh(self, problem: Problem, levels: Levels) -> Mesh:
        steps = []
        for segment, fewest in zip(
            segments_of(problem), stable_steps(problem, SCHEME), strict=True
        ):
            share = 0.5 * (segment.share + segment.length / problem.horizon)
            count = 2**levels.time * max(round(STEPS * share), fewest, FEWEST_STEPS)
            steps.append(count if segment.length > AN_INSTANT else 1)
        space = self._nodes.space(levels.spot, levels.variance)
        return Mesh(space, SCHEME, tuple(steps), rounding=ROUNDING_SHARE * self._tolerance)

    def _problem(self, left: Indices) -> Problem:
        """The columns of each strike with its exercise rights, and then of each without."""
        contract, columns = self._strip.contract, list[Column]()
        dated: dict[float, list[Condition]] = {}
        for each in (contract, contract.european()):
            for strike in self._strip.strikes[left].tolist():
                terms = each.with_dividends_times(1.0 / strike).terms()
                for time, amount, fraction in contract.life.dividends:
                    if time < contract.life.maturity:
                        dated.setdefault(time, []).append(Drop(len(columns), amount, fraction))
                for time, floors in terms.conditions.items():
                    dated.setdefault(time, []).extend(
                        Floor(len(columns), _line_at(strike, floor.line))
                        for floor in floors
                        if isinstance(floor, Floor)
                    )
                columns.append(_column_at(strike, terms.columns[0]))
        conditions = tuple((time, tuple(dated[time])) for time in sorted(dated))
        known = self._plain.known._replace(sharp_since=math.inf)  # Steps need not start small.
        return dataclasses.replace(
            self._plain, columns=tuple(columns), conditions=conditions, known=known
        )


def _quiet_at_maturity(problem: Problem, share: float) -> Problem:
    """The problem with no obstacle in this last share of its life."""
    last, columns = (1.0 - share) * problem.horizon, []
    for column in problem.columns:
        if obstacle := column.obstacle:
            spans = tuple((start, min(end, last)) for start, end in obstacle.spans if start < last)
            column = column._replace(obstacle=obstacle._replace(spans=spans))
        columns.append(column)
    return dataclasses.replace(problem, columns=tuple(columns))


def _no_control(spots: Floats, variance: float) -> Floats:
    raise AssertionError("These problems have no control variate.")


def _line_at(strike: float, line: Line) -> Line:
    """A line in the spot over `strike`, as a line in the spot."""
    return Line(line.cash, line.asset / strike)


def _column_at(strike: float, column: Column) -> Column:
    """A column whose spots are in strikes, with its values as they were and its spots not."""
    (lines, breaks), obstacle = column.terminal, column.obstacle
    terminal = Piecewise(
        tuple(_line_at(strike, line) for line in lines), tuple(strike * cut for cut in breaks)
    )
    if obstacle:
        line, spans, (low, high), rise = obstacle
        spots = strike * low, strike * high
        obstacle = Obstacle(_line_at(strike, line), spans, spots, _line_at(strike, rise))
    return Column(terminal, _line_at(strike, column.baseline), obstacle)
