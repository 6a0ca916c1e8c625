"""Payments that are linear in the spot, or linear in pieces."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from solver.compiled import Floats

ROUNDING = 1e-12  # Two lines that are nearer than this at a break meet there.


class Line(NamedTuple):
    """`cash` plus `asset` times the spot."""

    cash: float = 0.0
    asset: float = 0.0

    def at(self, spot: float) -> float:
        return self.cash + self.asset * spot


class Piecewise(NamedTuple):
    """`lines[k]` holds between the spots `breaks[k - 1]` and `breaks[k]`. It may step at each."""

    lines: tuple[Line, ...] = (Line(),)
    breaks: tuple[float, ...] = ()

    def line_at(self, spot: float) -> Line:
        return self.lines[bisect.bisect(self.breaks, spot)]

    def lines_at(self, spots: Floats, side: Literal["left", "right"]) -> Floats:
        """(2, spots): the cash and asset of the line on one `side` of each spot."""
        return np.array(self.lines)[np.searchsorted(self.breaks, spots, side)].T

    def steps(self) -> list[float]:
        """The breaks at which it steps, and does not only bend."""
        sides = zip(self.breaks, self.lines, self.lines[1:], strict=False)
        return [spot for spot, a, b in sides if abs(a.at(spot) - b.at(spot)) > ROUNDING]

    def extremes(self, lows: Floats, highs: Floats) -> Floats:
        """(2, spans): its least and its most from each of `lows` to each of `highs`."""
        found = np.array([np.full(len(lows), math.inf), np.full(len(lows), -math.inf)])
        ends = itertools.pairwise((0.0, *self.breaks, math.inf))
        for (cash, asset), (begin, end) in zip(self.lines, ends, strict=True):
            meets = (lows <= end) & (begin <= highs)
            values = cash + asset * np.clip([lows[meets], highs[meets]], begin, end)
            found[0, meets] = np.minimum(found[0, meets], values.min(axis=0))
            found[1, meets] = np.maximum(found[1, meets], values.max(axis=0))
        return found

    def line_above(self) -> Line:
        """A line that does not fall, is nowhere under it, and has the slope of its last piece."""
        slope, ends = max(self.lines[-1].asset, 0.0), itertools.pairwise((0.0, *self.breaks))
        above = [
            line.at(spot) - slope * spot
            for line, span in zip(self.lines, ends, strict=False)
            for spot in span
        ]
        last = self.breaks[-1] if self.breaks else 0.0
        return Line(max(0.0, *above, self.lines[-1].at(last) - slope * last), slope)

    def replaced(self, low: float, high: float, other: "Piecewise") -> "Piecewise":
        """`other` between the spots `low` and `high`, and this elsewhere."""
        cuts = *self.breaks, *other.breaks, low, high
        return _from(cuts, lambda spot: (other if low < spot < high else self).line_at(spot))

    def larger(self, other: "Piecewise") -> "Piecewise":
        """The larger of the two at each spot."""
        pairs = itertools.product(self.lines, other.lines)
        crossings = (
            (b.cash - a.cash) / (a.asset - b.asset) for a, b in pairs if a.asset != b.asset
        )
        return _from(
            (*self.breaks, *other.breaks, *crossings),
            lambda spot: max(self.line_at(spot), other.line_at(spot), key=lambda f: f.at(spot)),
        )

    def before_drop(self, amount: float, fraction: float) -> "Piecewise":
        """The same payment in terms of the spot before it loses `fraction`, and then `amount`."""
        kept = 1.0 - fraction

        def line_at(spot: float) -> Line:
            cash, asset = self.line_at(after := kept * spot - amount)
            return Line(cash - asset * amount, asset * kept) if after > 0.0 else Line(cash)

        return _from(((cut + amount) / kept for cut in (0.0, *self.breaks)), line_at)

    def continued(self, low: float, high: float) -> "Piecewise":
        """The pieces between `low` and `high`, with the outer ones continued beyond."""
        first = bisect.bisect_right(self.breaks, low)
        last = max(bisect.bisect_left(self.breaks, high), first)
        return Piecewise(self.lines[first : last + 1], self.breaks[first:last])


def _from(cuts: Iterable[float], line_at: Callable[[float], Line]) -> Piecewise:
    ends = [0.0, *sorted({cut for cut in cuts if 0.0 < cut < math.inf})]
    middles = [*(0.5 * (a + b) for a, b in itertools.pairwise(ends)), 2.0 * ends[-1] + 1.0]
    lines, breaks = [line_at(middles[0])], []
    for cut, middle in zip(ends[1:], middles[1:], strict=True):
        if (line := line_at(middle)) != lines[-1]:
            lines.append(line)
            breaks.append(cut)
    return Piecewise(tuple(lines), tuple(breaks))
