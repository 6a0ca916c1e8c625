"""Readings by LRPI, from as few solves as meet the tolerance.

One option is read from a solution that is kept for any spot near its own. Several get one solve
across all their spots, and then narrower ones for the runs of them that it fails.
"""

import numpy as np

from solver.adapt.answers import answers
from solver.adapt.entry import Entry
from solver.adapt.refine import first_solution, is_surer, may_refine, refined
from solver.compiled import Flags, Floats, Indices
from solver.reading.reading import BARS, Reading
from solver.valuation.strikes import StrikeColumns, columns_for, split
from solver.valuation.valuation import Priced, Solve, Source, Valuation

# Later solves of several columns leave the rest of the tolerance to the interpolation between them.
COLUMNS_SHARE = 0.75
GAP = 1.0  # In deviations. Strikes that missed the tolerance share a solve unless this far apart.
# Where interpolation added more than this share of a target, each size gets a column of its own. If
# there are more than so many, their range is halved instead.
TOO_ROUGH, MOST_EXACT = 0.2, 9


def solve_at(valuation: Valuation, spots: Floats, sizes: Floats) -> Priced:
    """The readings of options with these spots and sizes, as in `value_at`."""
    if (len(spots) > 1 and not valuation.is_each_alone) or valuation.first_solve:
        return _SharedSolves(valuation, spots, sizes).run()
    contract, priced = valuation.contract, Priced.blank(valuation.contract, len(spots))
    columns = StrikeColumns((float(sizes[0]) if contract.life.has_cash_dividends else 1.0,))
    contracts = columns.contracts(contract)
    goal, known = valuation.goal_for(contracts), valuation.known_values(contracts)
    for found in answers(goal, spots, valuation.model.v0, known, valuation.context):
        source = Source(contract, solve=Solve(found.entry, found.goal, columns))
        priced.put(found.places.tolist(), Priced(found.readings, [source] * len(found.places)))
    return priced


class _SharedSolves:
    def __init__(self, valuation: Valuation, spots: Floats, sizes: Floats) -> None:
        self._valuation, self._spots, self._sizes = valuation, spots, sizes
        self._goal = valuation.goal
        self._priced = Priced.blank(valuation.contract, len(spots))
        # Of each option's best reading: the price's bar and the Greeks' over their targets.
        self._misses = np.full((2, len(spots)), np.inf)

    def run(self) -> Priced:
        self._solve(np.argsort(self._spots, kind="stable"), None)
        return self._priced

    def _solve(self, chosen: Indices, start: Solve | None, *, is_exact: bool = False) -> None:
        """Price options that are in order of their spots. `start` is a solve that they failed.

        With `is_exact`, each size of dividend gets a column of its own.
        """
        _, contract, tolerance, _, context, first_solve, *_ = valuation = self._valuation
        spots, sizes, deviation = (
            self._spots[chosen],
            self._sizes[chosen],
            self._goal.problem.deviation,
        )
        columns = columns_for(contract, sizes, deviation, tolerance, is_exact=is_exact)
        if columns is None:
            for half in self._halves(chosen):
                self._solve(half, start)
            return
        share = 1.0 if start is None or columns.is_exact else COLUMNS_SHARE
        logs = np.log(columns.spots_for(spots, sizes))
        goal = valuation.goal_for(columns.contracts(contract), is_kept=False)._replace(
            tolerance=share * tolerance,
            span=(float(logs.min()), float(logs.max())),
            is_narrow=start is not None,
        )
        if start is not None:
            judge = start.columns.judge(start.goal.problem, spots, sizes)
            for_price = bool(self._misses[0, chosen].max() > 1.0)
            entry = refined(goal, start.entry, judge, context, for_price=for_price)
            if entry.effort.is_spent:
                return
        elif first_solve:
            entry = first_solve(goal, context, columns.judge(goal.problem, spots, sizes))
        else:
            entry = first_solution(goal, context)
        is_too_wide = self._read(chosen, solve := Solve(entry, goal, columns))
        if start is not None:
            self._read_along_boundary(chosen, solve)
        for run in self._runs(chosen[self._is_open(chosen, entry)]):
            is_rough = start is not None and bool(is_too_wide[np.isin(chosen, run)].any())
            if is_rough and len(np.unique(self._sizes[run])) > MOST_EXACT:
                for half in self._halves(run):
                    self._solve(half, solve)
            else:
                self._solve(run, solve, is_exact=is_rough)

    def _is_open(self, chosen: Indices, entry: Entry) -> Flags:
        """Which options have missed a target that a round after `entry` is left for."""
        price, greeks = self._misses[:, chosen] > 1.0
        price &= may_refine(entry, for_price=True)
        return np.asarray(price | (greeks & may_refine(entry, for_price=False)))

    def _read(self, chosen: Indices, solve: Solve) -> Flags:
        """Take each option's reading if it is its best. Say where interpolation adds too much."""
        (entry, goal, columns), (model, contract, tolerance, *_) = solve, self._valuation
        known = self._valuation.known_values(columns.contracts(contract))
        options = self._spots[chosen], self._sizes[chosen]
        readings, added = columns.read(entry.solution, goal.problem, options, model.v0, known)
        misses = np.array([Reading(*readings).error / tolerance, goal.greek_misses(readings)])
        misses[np.isnan(misses)] = np.inf
        now, before = np.maximum(misses[0], 1.0), np.maximum(self._misses[0, chosen], 1.0)
        is_better = (now < before) | ((now == before) & is_surer(misses, self._misses[:, chosen]))
        better = chosen[is_better]
        sources = [Source(contract, solve=solve)] * len(better)
        self._priced.put(better.tolist(), Priced(readings[:, is_better], sources))
        self._misses[:, better] = misses[:, is_better]
        readings[BARS] = added
        return np.asarray(np.maximum(added[0] / tolerance, goal.greek_misses(readings)) > TOO_ROUGH)

    def _read_along_boundary(self, chosen: Indices, solve: Solve) -> None:
        """Read again those that failed. Errors are known only within the goal's window."""
        (entry, goal, columns), (low, high) = solve, solve.goal.window
        failed = chosen[(self._misses[:, chosen] > 1.0).any(axis=0)]
        if len(failed) and (along := columns.along_boundary(goal.problem, entry.solution.sheet)):
            logs = np.log(along.spots_for(self._spots[failed], self._sizes[failed]))
            if len(inside := failed[((low <= logs) & (logs <= high)).all(axis=0)]):
                self._read(inside, solve._replace(columns=along))

    def _halves(self, chosen: Indices) -> list[Indices]:
        """The options with the smaller dividends, and those with the larger."""
        is_small = split(self._valuation.contract, self._sizes[chosen])
        return [chosen[is_small], chosen[~is_small]]

    def _runs(self, failed: Indices) -> list[Indices]:
        apart = np.diff(np.log(self._spots[failed])) > GAP * self._goal.problem.deviation
        return [run for run in np.split(failed, 1 + np.flatnonzero(apart)) if len(run)]
