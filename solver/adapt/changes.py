"""The changes from one solve to a finer one, in the price and each Greek, at the same points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.compiled import Flags, Floats, Indices, compiled, inlined
from solver.pde.problem import Problem
from solver.reading.reading import BY_VARIANCE, PRICE, QUANTITIES
from solver.reading.sheet import CONTACT, Sheet
from solver.reading.solution import ALL_ROWS

CLEAR = 3  # An exercised point has no error if every solve agrees on that for this many around.
BROKEN = 1e3  # The change of a solve that is not finite.
ON_THE_LIMIT = 1e-9  # In y.
_QUANTITIES = len(QUANTITIES)


class Changes(NamedTuple):
    """Those of each value less any control variate. They are 0 where both solves exercise."""

    sizes: Floats  # (pairs, columns, quantities, points): the largest across the band of `v0`
    in_price: Floats  # (pairs, columns, 3, points): with their signs, across that band
    is_exact: Flags  # (columns, points): where every solve is exercised all around


@inlined
def _is_held(found: Floats, solve: int, c: int, m: int, k: int) -> bool:
    return bool(abs(found[solve, c, m, k, CONTACT] - 1.0) > ALL_ROWS)


@inlined
def _write_change(
    found: Floats, s: int, c: int, control: int, least: float, sizes: Floats, in_price: Floats
) -> None:
    """From solve `s` - 1 to `s`, for one column."""
    for m in range(found.shape[2]):
        for k in range(found.shape[3]):
            if not (_is_held(found, s, c, m, k) or _is_held(found, s - 1, c, m, k)):
                continue
            for q in range(_QUANTITIES):
                change = found[s, c, m, k, q] - found[s - 1, c, m, k, q]
                if control:
                    change -= found[s, control, m, k, q] - found[s - 1, control, m, k, q]
                change = change if abs(change) < BROKEN**3 else BROKEN
                sizes[q, k] = max(sizes[q, k], abs(change))
                if q == PRICE:
                    in_price[m, k] = change
            if least and in_price[m, k]:
                vega = found[s, c, m, k, BY_VARIANCE]
                vega -= found[s, control, m, k, BY_VARIANCE] if control else 0.0
                if least * abs(vega) > sizes[PRICE, k]:
                    sizes[PRICE, k] = least * abs(vega)


@compiled
def _changes(
    found: Floats, finer: Indices, least: Floats, control: int, points: Floats, limits: Floats
) -> Changes:
    solves, columns, band, count, _ = found.shape
    sizes = np.zeros((len(finer), columns, _QUANTITIES, count))
    in_price = np.zeros((len(finer), columns, band, count))
    is_exact = np.ones((columns, count), np.bool_)
    for c in range(columns):
        for n, s in enumerate(finer):
            _write_change(found, s, c, control, least[n], sizes[n, c], in_price[n, c])
        for k, y in enumerate(points):
            if not limits[c, 0] - ON_THE_LIMIT <= y <= limits[c, 1] + ON_THE_LIMIT:
                for row in range(len(finer) * _QUANTITIES):
                    sizes[row // _QUANTITIES, c, row % _QUANTITIES, k] = np.nan
            for row in range(solves * band):
                if _is_held(found, row // band, c, row % band, k):
                    for near in range(max(k - CLEAR, 0), min(k + CLEAR + 1, count)):
                        is_exact[c, near] = False
                    break
    return Changes(sizes, in_price, is_exact)


def changes_between(
    problem: Problem,
    found: Floats,
    points: Floats,
    narrowest: Sheet,
    finer: Sequence[int] = (1,),
    least: Sequence[float] = (0.0,),
) -> Changes:
    """To each of the `finer` solves from the one before it, by what was `found` `across_band`.

    Sizes are NaN beyond a barrier, and beyond the box of the `narrowest` sheet. One in the price
    counts for at least `least` times the slope in `v0`.
    """
    control = (len(problem.columns) - 1) * problem.has_control
    return _changes(found, np.array(finer), np.array(least), control, points, narrowest.limits)
