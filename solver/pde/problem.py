"""One immutable description of what is to be solved. Times are in years from today."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple, Protocol

import numpy as np

from solver.compiled import Floats
from solver.lrpi.axis import Axis
from solver.models.heston import Model, diffusive_variance, dynamics, total_variance
from solver.models.periods import Piece, averaged
from solver.pde.lines import Line, Piecewise
from solver.pde.scale import Scale, Units, units_at
from solver.protocols import digest_of

LEAST_DEVIATION = 1e-6
LEAST_HEIGHT = 0.02  # Even with no step in its payment, the value bends at a wall.
LOST_SHARE = 0.7  # What is lost at a free boundary, as a share of that at a spot of 1.
ANY_RISE = Line(1e200)
_NORMAL = NormalDist()


class Period(NamedTuple):
    """Up to the time `end`, a constant model holds, and the frame drifts by `drift` a year."""

    end: float
    model: Model
    drift: float


class Obstacle(NamedTuple):
    """A payment that the value may not fall below, within each of `spans` of time.

    It is known to bind only between the two `spots`, and to lift the value by no more than `rise` a
    year. It is held to both, since it would else lift the undershoots that any mesh has at a fresh
    kink. That error has no order, and a mesh and its check can have it alike.
    """

    line: Line
    spans: tuple[tuple[float, float], ...]
    spots: tuple[float, float] = (0.0, math.inf)
    rise: Line = ANY_RISE


class Wall(NamedTuple):
    """From `since` to `until`, the value is known at the spot `level` and on one `side` of it.

    It is a payment, or the value of the column with that number, and is not below any obstacle. The
    frame must drift with the spot's growth, so that a wall stays on its node.
    """

    level: float
    side: int  # -1 for the spots below the level, and 1 for those above.
    value: Piecewise | int
    since: float = 0.0
    until: float = math.inf

    @property
    def beyond(self) -> tuple[float, float]:
        """The spots at which the value is known."""
        return (self.level, math.inf) if self.side > 0 else (0.0, self.level)


class Column(NamedTuple):
    """One value to solve for. Columns share nodes, steps and, if their walls agree, factors."""

    terminal: Piecewise
    baseline: Line = Line()  # In the forward. Taking it off keeps the unknown bounded.
    obstacle: Obstacle | None = None
    walls: tuple[Wall, ...] = ()

    def walls_after(self, time: float) -> tuple[Wall, ...]:
        """The innermost wall on each side that has one, just after a time."""
        holding = [wall for wall in self.walls if wall.since <= time < wall.until]
        outermost_first = sorted(holding, key=lambda wall: -wall.side * wall.level)
        return tuple({wall.side: wall for wall in outermost_first}.values())


class Instant(NamedTuple):
    """What a dated condition works on: every column's unknown, just after its time."""

    values: Floats  # (columns, spot nodes, variance nodes), changed in place.
    spot: Axis
    units: Units
    baselines: tuple[Line, ...]


class Condition(Protocol):
    """A map from the values just after an instant to those just before. Its repr is exact."""

    def apply(self, at: Instant) -> None: ...


class Kink(NamedTuple):
    """A place that needs nodes: the log of a spot at which the value bends sharply or steps."""

    log_spot: float
    weight: float = 1.0
    smear: float = 0.0  # In the log of the spot, if it stands for several that are spread out.
    life: float = 1.0  # The share of the horizon for which it diffuses before it is renewed.
    height: float = 0.0  # About how far the value steps, at a step or a wall.
    gap: float = 0.0  # If it is the middle of a narrow span that needs several nodes, its width.

    @property
    def is_step(self) -> bool:
        return self.height > 0.0


class Known(NamedTuple):
    """What is known of the solution beforehand. It affects the cost, and never the answer."""

    kinks: tuple[Kink, ...]  # The first is the terminal value's.
    drops: tuple[float, ...] = ()  # Amounts that conditions take off the spot.
    log_drop: float = 0.0  # What they take off its log besides.
    sharp_since: float = math.inf  # From then on, steps start small after each dated condition.
    corridor: float = math.inf  # The width, in y, to which walls or dated conditions confine paths.
    cuts: tuple[float, ...] = ()  # Times soon after today, up to which steps should be short.
    # The least share of the steps up to the next condition, if its steps matter most. Each later
    # segment then claims that times its length over its time from today.
    near_share: float = 0.0


class Stake(NamedTuple):
    """What an obstacle's payment earns and loses in a span, by being taken before it."""

    earned: float
    lost: float

    def gain(self, deviation: float) -> float:
        """The mean excess of one over the other. What is lost moves with the spot, as in a put."""
        earned, lost = self.earned, min(LOST_SHARE * self.lost, self.lost)
        if min(earned, lost) <= 0.0:
            return max(earned - lost, 0.0)
        apart, half = math.log(earned / lost) / deviation, 0.5 * deviation
        return max(earned * _NORMAL.cdf(apart + half) - lost * _NORMAL.cdf(apart - half), 0.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """A pricing equation with its terminal values, obstacles, walls and dated conditions.

    It knows nothing of options. Spots are scaled so that the main kink is near 1, and each period's
    model has the middle of `band` as its `v0`.
    """

    scale: Scale
    periods: tuple[Period, ...]  # Earliest first. The last one ends at the horizon.
    band: tuple[float, float]  # The variances today at which the solution will be read.
    columns: tuple[Column, ...]
    conditions: tuple[tuple[float, tuple[Condition, ...]], ...]  # By time, before the horizon.
    known: Known
    # Whether the last column is a control variate: one like the others, whose true value the caller
    # knows. Its error is then taken off theirs.
    has_control: bool = False

    @property
    def value_columns(self) -> int:
        """How many columns are not the control."""
        return len(self.columns) - self.has_control

    @cached_property
    def horizon(self) -> float:
        return self.periods[-1].end

    @cached_property
    def digest(self) -> str:
        """Equal for equal problems, in any process."""
        periods = [(end, dynamics(model), drift) for end, model, drift in self.periods]
        return digest_of(
            self.scale,
            periods,
            self.band,
            self.columns,
            self.conditions,
            self.known,
            self.has_control,
        )

    @cached_property
    def baselines(self) -> Floats:
        """(columns, 2): the `Line` of each."""
        return np.array([tuple(column.baseline) for column in self.columns], float)

    @cached_property
    def has_walls(self) -> bool:
        return any(column.walls for column in self.columns)

    @cached_property
    def closing_walls(self) -> dict[int, float]:
        """For each side that has one, the level beyond which every value is one line at all times.

        No nodes are needed there, since the value is taken to be linear beyond the box.
        """
        first, *others = self.columns
        if others or first.obstacle:
            return {}
        uneven = {
            w.side for w in first.walls if not isinstance(w.value, Piecewise) or w.value.breaks
        }
        return {
            wall.side: wall.level
            for wall in first.walls
            if wall.since <= 0.0 and wall.until >= self.horizon and wall.side not in uneven
        }

    @cached_property
    def nodes_between_walls(self) -> int:
        """The fewest intervals between two walls. Those of one column must clear each other."""
        return 6 if any(len(column.walls) > 1 for column in self.columns) else 2

    @cached_property
    def obstacle_side(self) -> float:
        """1 if the first column's obstacle binds above, -1 if below, and 0 if it has none."""
        obstacle = self.columns[0].obstacle
        return 0.0 if obstacle is None else 1.0 if obstacle.line.asset > 0.0 else -1.0

    @cached_property
    def stakes(self) -> list[Stake]:
        """That of each span between two of the scale's times."""
        pairs = itertools.pairwise(zip(self.scale.interest, self.scale.carry, strict=True))
        on_both = [(a - b, a - b - (c - d)) for (a, c), (b, d) in pairs if self.obstacle_side]
        return [Stake(*(pair[::-1] if self.obstacle_side > 0.0 else pair)) for pair in on_both]

    @cached_property
    def at_stake(self) -> float:
        """About the most that taking the obstacle's payment early can gain."""
        return sum(stake.gain(self.total_deviation) for stake in self.stakes)

    @cached_property
    def pieces(self) -> list[Piece]:
        """The periods' models, each with its start and end."""
        starts = 0.0, *(period.end for period in self.periods)
        return [
            Piece(at, end, model) for at, (end, model, _) in zip(starts, self.periods, strict=False)
        ]

    @cached_property
    def typical_model(self) -> Model:
        """One constant model that stands for all periods, for sizing grids."""
        return averaged(self.pieces)

    @cached_property
    def deviation(self) -> float:
        """The standard deviation of the log of the spot at the horizon, from diffusion alone."""
        return max(math.sqrt(diffusive_variance(self.typical_model, self.horizon)), LEAST_DEVIATION)

    @cached_property
    def total_deviation(self) -> float:
        """The same with jumps."""
        return max(math.sqrt(total_variance(self.typical_model, self.horizon)), LEAST_DEVIATION)

    @cached_property
    def decay(self) -> float:
        """About the factors of e by which a value between two levels falls over the whole life."""
        pairs = (pair for c in self.columns for pair in itertools.product(c.walls, repeat=2))
        widths = [
            math.log(b.level / a.level) for a, b in pairs if a.side < b.side and a.level < b.level
        ]
        return 0.5 * (math.pi * self.deviation / min([self.known.corridor, *widths])) ** 2

    @cached_property
    def _scale_table(self) -> Floats:
        return np.array(self.scale)

    def units(self, times: Floats) -> Floats:
        """(times, 3): the fields of `Units` at each time."""
        return units_at(self._scale_table, times)

    def units_at(self, time: float) -> Units:
        return Units(*self.units(np.full(1, time))[0].tolist())

    @cached_property
    def today(self) -> Units:
        return self.units_at(0.0)

    @cached_property
    def scale_today(self) -> tuple[float, float, float, float, float, float]:
        """The `Units` today, and then `Scale.rates_today`."""
        return *self.today, *self.scale.rates_today()
