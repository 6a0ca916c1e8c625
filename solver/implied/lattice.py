"""Black-Scholes prices with early exercise and dividends, by finite differences in one dimension.

The unknown is the price carried forward to maturity, against the forward, so that the equation is
u_τ = σ²F²u_FF/2 whatever the curves. Steps are BDF2, small after each event, and early exercise is
by the algorithm of Brennan and Schwartz (1977). Each level doubles the nodes and the steps.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, compiled, inlined
from solver.contracts.contract import Contract
from solver.contracts.exercise import exercise_dates, exercise_spans
from solver.contracts.frame import plain_scale
from solver.linalg.multiply import apply_rows
from solver.lrpi.interpolation import spot_rows
from solver.pde.drops import before_drop
from solver.pde.kinks import take_larger
from solver.pde.scale import units_at
from solver.protocols import Deadline

NODES_PER_UNIT, STEPS = 7.0, 12.0  # At level 0: in the asinh of deviations, and with no event.
REACH = 5.5  # In deviations, beyond the spot and the strike.
FARTHEST = 40.0  # In the log of the forward.
BETWEEN_CHECKS = 32  # Segments, for the deadline.
_NO_VALUES = np.zeros(0)

# A spot, a multiple of the cash dividends, a volatility and a level.
Case = tuple[float, float, float, int]


class Schedule(NamedTuple):
    """A contract's life. Each array but `scale` has an entry for each segment, latest first."""

    sign: float
    scale: Floats  # A `Scale` whose frame does not drift.
    times: Floats  # At which segments end, and then 0.
    amounts: Floats  # Of the dividend at that time.
    fractions: Floats
    is_exercise_date: Floats
    is_exercisable: Floats  # Within the segment.


def schedule_of(contract: Contract) -> Schedule:
    """The schedule of a vanilla."""
    life, sign = contract.life, contract.sign
    spans, dates = exercise_spans(life, sign), set(exercise_dates(life, sign))
    dates.update([] if life.is_european else [life.maturity])
    paid = {time: (amount, fraction) for time, amount, fraction in life.dividends}
    ends = {life.maturity, *dates, *paid, *(time for span in spans for time in span)} - {0.0}
    times = sorted(ends, reverse=True)
    return Schedule(
        sign,
        np.array(plain_scale(life)),
        np.array([*times, 0.0]),
        np.array([paid.get(time, (0.0, 0.0))[0] for time in times]),
        np.array([paid.get(time, (0.0, 0.0))[1] for time in times]),
        np.array([time in dates for time in times], float),
        np.array([any(a < time <= b for a, b in spans) for time in times], float),
    )


@inlined
def _sweep(
    matrix: Floats, dt: float, side: Floats, floor: Floats, up: int, work: Floats, out: Floats
) -> None:
    """Solve (I - dt matrix) out = side above `floor`, starting from the side that is exercised.

    `up` is 1 if that is the low end, as for a put, and -1 if it is the high end.
    """
    count = len(side)
    first, last = (0, count - 1) if up > 0 else (count - 1, 0)
    pull = value = 0.0
    for i in range(last, first - up, -up):
        near, far = dt * matrix[1 - up, i], dt * matrix[1 + up, i]
        inverse = 1.0 / (1.0 - dt * matrix[1, i] - far * pull)
        pull, value = near * inverse, (side[i] + far * value) * inverse
        work[0, i], work[1, i] = pull, value
    value = 0.0
    for i in range(first, last + up, up):
        value = out[i] = max(work[1, i] + work[0, i] * value, floor[i])


@compiled
def _nodes(schedule: Schedule, y: float, size: float, deviation: float, level: int) -> Floats:
    """Logs of forwards, with one on the payoff's kink."""
    paid = size * schedule.amounts.sum() + schedule.fractions.sum()
    is_escaped = schedule.sign > 0.0 and schedule.is_exercise_date[0] > 0.0
    kink = (
        0.0
        if is_escaped
        else math.log((1 + size * schedule.amounts[0]) / (1 - schedule.fractions[0]))
    )
    carry = schedule.scale[2, 0]
    reach = min(deviation * (REACH + 0.5 * deviation) + abs(carry), FARTHEST)
    low = min(y + math.log(max(1.0 - 1.5 * paid * math.exp(-y), 0.05)), kink) - reach
    high = max(y, kink) + reach + math.log1p(paid)
    width = deviation + 0.5 * (min(paid, 1.0) + abs(carry))
    below, above = math.asinh((kink - low) / width), math.asinh((high - kink) / width)
    first, last = math.ceil(below * NODES_PER_UNIT), math.ceil(above * NODES_PER_UNIT)
    numbers = np.arange(-first * 2**level, last * 2**level + 1) / (NODES_PER_UNIT * 2**level)
    return np.asarray(kink + width * np.sinh(numbers))


@compiled
def _rolled_back(
    schedule: Schedule, case: Case, later: Floats, begin: int, end: int
) -> tuple[Floats, float]:
    """The values after crossing some segments, from the `later` ones; and that at the spot."""
    spot, size, volatility, level = case
    sign, times, maturity = schedule.sign, schedule.times, schedule.times[0]
    today = units_at(schedule.scale, np.zeros(1))[0]
    point = math.log(spot * today[0] / today[1])
    y = _nodes(schedule, point, size, volatility * math.sqrt(maturity), level)
    forwards, count = np.exp(y), len(y)
    matrix, work, fields = np.zeros((3, count)), np.empty((2, count)), np.zeros((4, count))
    older, side, floor, other = fields[0], fields[1], fields[2], fields[3]
    for i in range(1, count - 1):
        below, above = forwards[i] - forwards[i - 1], forwards[i + 1] - forwards[i]
        scale = (volatility * forwards[i]) ** 2 / (below + above)
        matrix[0, i] = scale / below
        matrix[1, i] = -scale / below - scale / above
        matrix[2, i] = scale / above
    left = np.maximum((1.0 - schedule.fractions[0]) * forwards - size * schedule.amounts[0], 0.0)
    values = np.maximum(sign * (left - 1.0), 0.0)
    if schedule.is_exercise_date[0]:
        values = np.maximum(values, sign * (forwards - 1.0))
    values = later if begin else values
    for k in range(begin, min(end, len(times) - 1)):
        length = times[k] - times[k + 1]
        steps = math.ceil(max(STEPS * math.sqrt(length / maturity), 2.0)) * 2**level
        elapsed = length * (np.arange(steps + 1) / steps) ** 2
        units = units_at(schedule.scale, times[k] - elapsed)
        if k and schedule.amounts[k] + schedule.fractions[k] > 0.0:
            drop = size * schedule.amounts[k] * units[0, 0] / units[0, 1]
            kept = 1 - schedule.fractions[k]
            values = before_drop(values.reshape(count, 1), y, drop, kept, 0.0).reshape(count)
        if k and schedule.is_exercise_date[k]:
            gains = sign * (units[0, 1] * forwards - units[0, 0])
            values = take_larger(values.reshape(count, 1), gains).reshape(count)
        floor[:] = -np.inf
        for n in range(1, steps + 1):
            dt = elapsed[n] - elapsed[n - 1]
            ratio = dt / (elapsed[n - 1] - elapsed[n - 2]) if n > 1 else 0.0
            past, dt = ratio**2 / (1.0 + 2.0 * ratio), dt * (1.0 + ratio) / (1.0 + 2.0 * ratio)
            for i in range(count):
                side[i], older[i] = values[i] + past * (values[i] - older[i]), values[i]
            for i in range(count if schedule.is_exercisable[k] else 0):
                floor[i] = sign * (units[n, 1] * forwards[i] - units[n, 0])
            _sweep(matrix, dt, side, floor, -int(sign), work, values)
            # With negative rates the region has two edges, and each sweep gets one of them right.
            if (
                schedule.is_exercisable[k]
                and min(units[n, 0] - units[n - 1, 0], units[n, 1] - units[n - 1, 1]) < 0.0
            ):
                _sweep(matrix, dt, side, floor, int(sign), work, other)
                for i in range(count):
                    values[i] = max(values[i], other[i])
    at_spot = apply_rows(spot_rows(y, np.full(1, point)), values.reshape(count, 1))
    return values, float(at_spot[0, 0] / today[0])


def lattice_price(schedule: Schedule, case: Case, deadline: Deadline) -> float:
    """The value of holding on today, for a strike of 1."""
    values = _NO_VALUES
    for begin in range(0, len(schedule.amounts), BETWEEN_CHECKS):
        deadline.check()
        values, price = _rolled_back(schedule, case, values, begin, begin + BETWEEN_CHECKS)
    return price
