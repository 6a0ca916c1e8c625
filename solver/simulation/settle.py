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
FAINT = 20.0  # A chance under e to minus this is taken as none.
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
    `known` times the spots to those powers. They are in units of the spots to their `unit_powers`.
    """

    tables: Indices  # -1 for none.
    is_bridged: Flags  # Whether the spot diffused from the stop before, between walls.
    discounts: Floats
    middle_discounts: Floats
    forwards: Floats
    hedges: Floats  # (stops, columns): how much of the spot over its forward is then sold.
    weights: Floats
    unit_powers: Floats
    known: float
    is_product: bool
    unit: float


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
    spread = min(max(spread - 0.25 * tilt * (start + end), spread / MOST_TILT), spread * MOST_TILT)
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
def _hit(held: Floats, column: int, amount: float, exchange: Floats, spot: float) -> float:
    """Exchange an `amount` of one column, and return what that pays."""
    held[column] -= amount
    for other in range(len(held)):
        held[other] += amount * exchange[other]
    return float(amount * (exchange[CASH] + exchange[ASSET] * spot))


@inlined
def _bridge(held: Floats, paid: Floats, paths: Paths, stop: int, tables: Tables, k: int) -> None:
    """Exchange each column by the chances that its walls in table `k` were hit on the way."""
    before, after, spreads = paths.logs[stop - 1], paths.logs[stop], paths.spreads[stop]
    for column in range(held.shape[1]):
        low, high = tables.walls[k, column, 0], tables.walls[k, column, 1]
        if low == -math.inf and high == math.inf:
            continue
        below = tables.exchanges[k, _span(tables.levels[k], np.nextafter(low, -math.inf)), column]
        above = tables.exchanges[k, _span(tables.levels[k], min(high, 1e300)), column]
        lowest, highest = math.exp(low), math.exp(min(high, 700.0))
        for p in range(len(held)):
            start, end, amount = before[p], after[p], held[p, column]
            nearness = min((start - low) * (end - low), (high - start) * (high - end))
            if amount == 0.0 or nearness > 0.5 * FAINT * MOST_TILT * spreads[p]:
                continue
            tilt = paths.tilts[stop, p]
            falls = rises = 0.0
            if low > -math.inf:
                falls = _first_hit(start - low, end - low, high - low, spreads[p], tilt)
            if high < math.inf:
                rises = _first_hit(high - start, high - end, high - low, spreads[p], -tilt)
            is_sure = falls + rises > 1.0 or not low < end < high
            if falls + rises > 0.0:
                share = amount / (falls + rises) if is_sure else amount
                paid[p] += _hit(held[p], column, share * falls, below, lowest)
                paid[p] += _hit(held[p], column, share * rises, above, highest)
                if is_sure:
                    held[p, column] = 0.0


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
    work = np.zeros((4, count))
    sold, figures, units, paid = work[0], work[1], work[2], work[3]
    held[:, -1], is_hedged = 1.0, reads.hedges.any()
    for stop in range(len(paths.logs)):
        logs, k = paths.logs[stop], reads.tables[stop]
        if reads.is_bridged[stop]:
            _bridge(held, paid, paths, stop, tables, k)
            for p in range(count):
                out[0, p], paid[p] = out[0, p] + reads.middle_discounts[stop] * paid[p], 0.0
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
        weight, power = reads.weights[stop], reads.unit_powers[stop]
        for p in range(count * (weight != 0.0)):
            figures[p] += weight * (logs[p] if reads.is_product else math.exp(logs[p]))
            units[p] += power * logs[p]
    power = reads.weights[reads.weights != 0.0][-1]
    for p in range(count):
        blur = paths.blurs[p]
        if reads.is_product:
            log = math.log(reads.known) + figures[p] + 0.5 * power * (power - 1.0) * blur
        else:
            log = math.log(reads.known + figures[p])
        unit = reads.unit * reads.discounts[-1] * (math.exp(units[p]) if units[p] else 1.0)
        out[0, p] += unit * _at_maturity(held[p], tables, log, power * power * blur)
    return out
