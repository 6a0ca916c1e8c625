"""What early exercise adds to Europeans of one maturity, with strikes as columns of one solve.

Each strike has a column with its exercise rights and one without. Most of the mesh's error is the
same in both, so their difference needs far fewer nodes and steps than either.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from solver.compiled import Flags, Floats, Indices
from solver.contracts.contract import Contract
from solver.contracts.problems import problem_for
from solver.control.detail import missed_detail
from solver.control.goal import Goal
from solver.control.trials import run_trial, unchecked
from solver.control.work import budget_of, stable_steps, work_of
from solver.leveraged.levels import (
    GAIN_PER_LEVEL,
    LEVEL_RATIO,
    Levels,
    combined,
    error_per_change,
    errors_by_axis,
    first_levels,
    refined,
)
from solver.leveraged.nodes import Nodes, deviation_of
from solver.leveraged.strips import Strip
from solver.limits import FACTOR_BYTES
from solver.models.heston import Model
from solver.pde.conditions import Floor
from solver.pde.drops import Drop
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Column, Condition, Obstacle, Problem
from solver.reading.reading import ON_THE_PAYOFF, Reading
from solver.reading.solution import read
from solver.stepping.mesh import AN_INSTANT, Mesh
from solver.stepping.operators import Context
from solver.stepping.schedule import segments_of
from solver.stepping.schemes import SCHEMES

# A free boundary passes from node to node, and no higher order can be counted on.
ERROR_PER_CHANGE = error_per_change(spot=1.5, variance=1.5, time=1.3)
ERROR_AT_BASE = 1e-4  # The usual error at level 0, in deviations.
# Two spot axes can cut the boundary alike, and agree by chance. So that axis is taken to leave at
# least its usual error, which is kept under this share of the tolerance.
USUAL_SHARE = 0.5
STEPS, FEWEST_STEPS = 48, 2  # At level 0: shared out among the segments, and in each.
# A kink has ripples until it has spread over a cell. The obstacle would lift them, in only one
# column of the two, so it starts this share of the life before maturity. That shrinks with the
# square of the spacing, and so its error is seen as that of the spot's axis.
QUIET_SHARE = 1.0 / 64
PROBES = np.array([-0.08, 0.08])  # In deviations from the spot: most of a cell at level 0.
# Exercise soon depends on today's variance, so nodes crowd as for this share of the life too.
SOON = 0.25
# Gamma is unsteady if the meshes' differ by this share of it, or of a small one in 1/deviations.
UNSTEADY_GAMMA, SMALL_GAMMA = 0.15, 0.1
PREMIUM_LIKE_A_PRICE = 0.1  # In deviations. One this large feels a change in L as a price does.
MOST_ROUNDS = 3
MOST_STRIKES = 32  # In one solve, which keeps its fields in the processor's cache.
ROUNDING_SHARE = 0.02  # Of the error that is allowed.
ROUGH_TOLERANCE = 1e-4  # About the error of the coarsest mesh.
SCHEME = SCHEMES["bdf2"]


def has_premium(contract: Contract) -> bool:
    """Whether early exercise may add anything."""
    own, european = contract.terms(), contract.european().terms()
    return own.columns != european.columns or bool(own.conditions)


def can_share_columns(contract: Contract) -> bool:
    """Whether it is its European and exercise rights, with no step that needs nodes of its own."""
    columns, conditions, *_ = contract.terms()
    is_plain = all(isinstance(each, Floor) for dated in conditions.values() for each in dated)
    return is_plain and len(columns) == 1 and not (columns[0].walls or contract.payoff.steps())


def with_early_exercise(
    model: Model,
    strip: Strip,
    europeans: Floats,
    tolerance: float,
    has_greeks: bool,
    context: Context,
) -> Floats:
    """The (6, options) readings of a strip, from those of its `europeans`.

    Those that a few rounds of refinement do not bring within the tolerance have a larger error.
    If it `has_greeks`, so do those too near their exercise boundary for these meshes to give gamma.
    """
    found = np.empty(europeans.shape)
    deviation = deviation_of(model, strip.maturity)
    levels = first_levels(tolerance, deviation, ERROR_AT_BASE, 0)
    while _usual_error(deviation, levels) > USUAL_SHARE * tolerance:
        levels = levels._replace(spot=levels.spot + 1)
    for chosen, part in _parts(strip):
        columns = _Columns(model, part, tolerance, context)
        found[:, chosen] = columns.run(europeans[:, chosen], levels, has_greeks)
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
            model, contract.life, [SOON * strip.maturity, strip.maturity], strip.strikes
        )
        self._plain = problem_for(model, (model.v0, model.v0), (contract,), None)
        self._deviation = deviation_of(model, strip.maturity)
        self._spots = np.exp(self._deviation * np.append(0.0, PROBES))
        self._solved: dict[tuple[Levels, int], Floats] = {}

    def rough(self) -> Floats:
        every = np.arange(len(self._strip.strikes))
        held, european = Reading(*self._solve(self._problem(every), Levels(0, 0, 0), every)).price
        return np.asarray(held[0] - european[0])

    def run(self, europeans: Floats, levels: Levels, has_greeks: bool) -> Floats:
        """Each round solves only for the strikes that have not yet passed."""
        found, left = np.full(europeans.shape, np.inf), np.arange(europeans.shape[1])
        for _ in range(MOST_ROUNDS):
            problem = self._problem(left)
            finest = self._mesh(problem, levels._replace(variance=levels.variance + 1))
            if finest.space.factor_bytes > FACTOR_BYTES or work_of(problem, finest) > budget_of(
                problem
            ):
                break
            solved = np.array(
                [self._solve(problem, each, left) for each in levels.with_refinements()]
            )
            found[:, left], errors = self._readings(solved, europeans[:, left], left, levels)
            allowed = self._tolerance - Reading(*europeans).error[left]
            is_left = (Reading(*found).error[left] > self._tolerance) & (allowed > 0.0)
            if has_greeks:
                unsteady = left[~is_left & self._is_unsteady(solved, found[:, left], left)]
                Reading(*found).error[unsteady] = np.inf
            if not is_left.any():
                break
            levels, left = refined(levels, errors[:, is_left] / allowed[is_left]), left[is_left]
        return found

    def _is_unsteady(self, solved: Floats, found: Floats, left: Indices) -> Flags:
        """Whether the premium's gamma differs much from one mesh to the next."""
        held, european = Reading(*solved.swapaxes(0, 1)).gamma[:, :, 0].swapaxes(0, 1)
        gammas = self._strip.strikes[left] ** 2 * (held - european)
        size = np.maximum(np.abs(Reading(*found).gamma), SMALL_GAMMA / self._deviation)
        return np.asarray(np.abs(gammas[1:] - gammas[0]).sum(axis=0) > UNSTEADY_GAMMA * size)

    def _readings(
        self, solved: Floats, europeans: Floats, left: Indices, levels: Levels
    ) -> tuple[Floats, Floats]:
        """`solved` is (meshes, fields of a reading, 2, spots, strikes): held, and European."""
        strikes, held, plain = self._strip.strikes[left], solved[:, :, 0], solved[:, :, 1]
        premium = Reading(*combined((held - plain)[:, :, 0]))
        errors = errors_by_axis(Reading(*(held - plain).swapaxes(0, 1)).price, ERROR_PER_CHANGE)
        usual = np.minimum(_usual_error(self._deviation, levels), np.abs(premium.price))
        errors[0] = np.maximum(errors[0], usual) + self._by_missed_detail(levels, premium.price)
        found = europeans + np.array(
            premium._replace(
                error=errors.sum(axis=0),
                delta=strikes * premium.delta,
                gamma=strikes**2 * premium.gamma,
            )
        )
        if self._strip.contract.can_be_taken_now:
            # Where every mesh exercises at once, the European's error has nothing to cancel.
            paid, prices = (
                self._strip.contract.paid(1.0 / strikes),
                Reading(*held.swapaxes(0, 1)).price,
            )
            payoff = Reading(*paid).price
            is_taken = (payoff > 0.0) & (np.abs(prices[:, 0] - payoff).max(axis=0) < ON_THE_PAYOFF)
            errors = np.where(is_taken, errors_by_axis(prices, ERROR_PER_CHANGE), errors)
            Reading(*paid).error[:] = errors.sum(axis=0) + ROUNDING_SHARE * self._tolerance
            found[:, is_taken] = paid[:, is_taken]
        return found, errors

    def _by_missed_detail(self, levels: Levels, premiums: Floats) -> Floats:
        """Detail that is missed alike in both columns moves a premium by its share of a price."""
        plain = self._plain
        missed = missed_detail(plain.pieces, self._nodes.spot_axis(levels.spot + 1))
        error = missed.cost(plain.horizon, [0.0], plain.total_deviation, 0.0)
        return error * np.minimum(np.abs(premiums) / (PREMIUM_LIKE_A_PRICE * self._deviation), 1.0)

    def _solve(self, problem: Problem, levels: Levels, left: Indices) -> Floats:
        """(fields of a reading, 2, spots, strikes)."""
        if any((levels, k) not in self._solved for k in left.tolist()):
            problem = _quiet_at_maturity(problem, QUIET_SHARE / LEVEL_RATIO ** (2 * levels.spot))
            mesh = self._mesh(problem, levels)
            solution = unchecked(run_trial(Goal(problem, self._tolerance), mesh, self._context))
            for c, k in enumerate(left.tolist()):
                pair = (
                    read(solution, problem, column, self._spots, self._model.v0, _no_control)
                    for column in (c, c + len(left))
                )
                self._solved[levels, k] = np.stack(list(pair), axis=1)
        return np.stack([self._solved[levels, k] for k in left.tolist()], axis=-1)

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
