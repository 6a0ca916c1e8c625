"""The one kernel that says what paths pay, under any contract.

A path holds some of each of the contract's columns, and starts with one of the last. At each stop a
table turns what it holds into payments and new holdings.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.compiled import Flags, Floats, Indices, compiled, inlined
from solver.simulation.walk import Paths

CASH, ASSET = -2, -1  # The last two entries of an exchange, after those of the columns.
FAINT = 18.0  # A chance under e to minus this is taken as none.
# A step whose variance is this many times the square of a corridor's width is sure to leave it.
LEAVES = 4.0
MOST_TILT = 4.0  # The factor by which the variance beside a wall may differ from a step's own.


class Tables(NamedTuple):
    """Each table has spans of the spot. In each, it exchanges a column for others and a payment."""

    levels: Floats  # (tables, spans): the log of the spot at which each span ends.
    exchanges: Floats  # (tables, spans, columns, columns + 2)
    is_idle: Flags  # (tables, spans): whether every column is exchanged for itself.
    walls: Floats  # (tables, columns, 2): the logs of each column's lower and upper wall.


class Reads(NamedTuple):
    """What the contract does at each stop. The last table gives the payments at maturity.

    They are on a figure: `known` plus the sum of the spots times their `weights`, or for a product
    `known` times the spots to those powers. They are paid in a sum of units: each of `amounts`
    times the spots to its `powers`.
    """

    tables: Indices  # -1 for none.
    is_bridged: Flags  # Whether the spot diffused from the stop before, between walls.
    discounts: Floats
    middle_discounts: Floats
    forwards: Floats
    hedges: Floats  # (stops, columns): how much of the spot over its forward is then sold.
    weights: Floats
    powers: Floats  # (stops, units)
    amounts: Floats  # (units,), discounted to today.
    known: float
    is_product: bool


@inlined
def _span(levels: Floats, log: float) -> int:
    span = 0
    while log >= levels[span]:
        span += 1
    return span


@inlined
def _first_hit(start: float, end: float, width: float, spread: float, tilt: float) -> float:
    """The chance that a bridge meets a wall before another, which is `width` away, by reflection.

    `start` and `end` are its distances from the first wall, and `tilt` the slope of its variance
    in that distance. What counts is the variance halfway to the wall.
    """
    if start == math.inf:
        return 0.0
    spread = min(max(spread - 0.25 * tilt * (start + end), spread / MOST_TILT), spread * MOST_TILT)
    if 2.0 * start * end > FAINT * spread:
        return 0.0
    if start <= 0.0 or spread > LEAVES * width * width:
        return min(max(1.0 - start / width, 0.0), 1.0)
    chance, sign, image, scale = 0.0, 1.0, start, 0.5 / (spread + 1e-300)
    while True:
        exponent = (image + abs(end) + end - start) * (image + abs(end) - end + start) * scale
        if not exponent < FAINT:
            return chance
        chance += sign * math.exp(-exponent)
        image, sign = image + 2.0 * (width - start if sign > 0.0 else start), -sign


@inlined
def _bridge(
    held: Floats, paid: Floats, paths: Paths, stop: int, tables: Tables, k: int, discount: float
) -> None:
    """Exchange each column by the chances that its walls in table `k` were hit on the way.

    A wall pays, or hands a column over to one that comes before it.
    """
    before, after = paths.logs[stop - 1], paths.logs[stop]
    spreads, tilts = paths.spreads[stop], paths.tilts[stop]
    for column in range(held.shape[1]):
        low, high = tables.walls[k, column, 0], tables.walls[k, column, 1]
        if low == -math.inf and high == math.inf:
            continue
        below = tables.exchanges[k, _span(tables.levels[k], np.nextafter(low, -math.inf)), column]
        above = tables.exchanges[k, _span(tables.levels[k], min(high, 1e300)), column]
        on_fall = discount * (below[CASH] + below[ASSET] * math.exp(low))
        on_rise = discount * (above[CASH] + above[ASSET] * math.exp(min(high, 100.0)))
        for p in range(len(held)):
            start, end, amount, tilt = before[p], after[p], held[p, column], tilts[p]
            if amount == 0.0:
                continue
            falls = _first_hit(start - low, end - low, high - low, spreads[p], tilt)
            rises = _first_hit(high - start, high - end, high - low, spreads[p], -tilt)
            if falls + rises > 0.0:
                is_sure = falls + rises > 1.0 or not low < end < high
                share = amount / (falls + rises) if is_sure else amount
                held[p, column] = 0.0 if is_sure else amount * (1.0 - falls - rises)
                paid[p] += share * (falls * on_fall + rises * on_rise)
                for other in range(column):
                    held[p, other] += share * (falls * below[other] + rises * above[other])


@inlined
def _exchange(held: Floats, exchanges: Floats, log: float, spare: Floats) -> float:
    """Exchange all of a path's columns at once, and return what that pays."""
    for entry in range(len(spare)):
        spare[entry] = 0.0
        for column in range(len(held)):
            spare[entry] += held[column] * exchanges[column, entry]
    for column in range(len(held)):
        held[column] = spare[column]
    return float(spare[CASH] + (spare[ASSET] * math.exp(log) if spare[ASSET] else 0.0))


@inlined
def _at_maturity(held: Floats, tables: Tables, log: float, blur: float) -> float:
    """What a path's columns pay, on a figure whose log is normal with a variance of `blur`.

    `log` is that of the figure's mean.
    """
    total, figure, root = 0.0, math.exp(log), math.sqrt(2.0 * blur)
    cash_above = asset_above = 1.0
    for span in range(_span(tables.levels[-1], 1e300) + 1):
        gap = tables.levels[-1, span] - log
        cash_left = asset_left = 1.0 if gap <= 0.0 else 0.0
        if abs(gap) < FAINT * root + blur:
            cash_left = 0.5 * math.erfc((gap + 0.5 * blur) / root)
            asset_left = 0.5 * math.erfc((gap - 0.5 * blur) / root)
        for column in range(len(held)):
            line = tables.exchanges[-1, span, column]
            on_asset = line[ASSET] * figure * (asset_above - asset_left)
            total += held[column] * (line[CASH] * (cash_above - cash_left) + on_asset)
        cash_above, asset_above = cash_left, asset_left
    return total


@compiled
def settle(paths: Paths, tables: Tables, reads: Reads) -> Floats:
    """(2, paths): what each path pays, discounted; and what its hedge gains, whose mean is 0."""
    count, columns = paths.logs.shape[1], tables.walls.shape[1]
    out, held, spare = np.zeros((2, count)), np.zeros((count, columns)), np.empty(columns + 2)
    sold, figures, units = np.zeros(count), np.zeros(count), np.zeros((len(reads.amounts), count))
    held[:, -1], is_hedged = 1.0, reads.hedges.any()
    for stop in range(len(paths.logs)):
        logs, k = paths.logs[stop], reads.tables[stop]
        if reads.is_bridged[stop]:
            _bridge(held, out[0], paths, stop, tables, k, reads.middle_discounts[stop])
        if k >= 0 and (columns > 1 or not reads.is_bridged[stop]):
            levels, is_idle = tables.levels[k], tables.is_idle[k]
            for p in range(count):
                span = _span(levels, logs[p])
                if not is_idle[span]:
                    payment = _exchange(held[p], tables.exchanges[k, span], logs[p], spare)
                    out[0, p] += reads.discounts[stop] * payment
        for p in range(count * is_hedged):
            wanted = 0.0
            for column in range(columns):
                wanted += held[p, column] * reads.hedges[stop, column]
            if wanted != sold[p]:
                out[1, p] += (wanted - sold[p]) * math.exp(logs[p] - reads.forwards[stop])
                sold[p] = wanted
        weight = reads.weights[stop]
        for p in range(count * (weight != 0.0)):
            figures[p] += weight * (logs[p] if reads.is_product else math.exp(logs[p]))
        for unit in range(len(units)):
            for p in range(count * (reads.powers[stop, unit] != 0.0)):
                units[unit, p] += reads.powers[stop, unit] * logs[p]
    power = reads.weights[reads.weights != 0.0][-1]
    for p in range(count):
        blur = paths.blurs[p]
        if reads.is_product:
            log = math.log(reads.known) + figures[p] + 0.5 * power * (power - 1.0) * blur
        else:
            log = math.log(reads.known + figures[p])
        paid = _at_maturity(held[p], tables, log, power * power * blur)
        for unit in range(len(units) * (paid != 0.0)):
            size = math.exp(units[unit, p]) if units[unit, p] else 1.0
            out[0, p] += paid * reads.amounts[unit] * size
    return out
