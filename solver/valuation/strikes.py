"""Strikes as columns of one solve.

With the strike scaled to 1, options of one maturity differ only in their spots and in the size of
their cash dividends. A few sizes are solved as columns, and the others are interpolated between
them, along spots at which the spot less the dividends stays the same. Beside an exercise boundary
that path crosses a kink, and one that runs parallel to the boundary serves better.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from solver.adapt.refine import Judge
from solver.compiled import Flags, Floats
from solver.contracts.contract import Contract
from solver.mesh.coming import sharp_edges
from solver.pde.problem import Problem
from solver.reading.reading import BARS, GAMMA, ON_THE_PAYOFF, VALUES, Reading
from solver.reading.sheet import Sheet
from solver.reading.solution import KnownValues, Solution, read

# The reach is half the range of the dividends' worth, in deviations. The Chebyshev term of degree n
# is about the deviation times the reach to the power n, times these, for n = 2 and 3.
SECOND_TERM, THIRD_TERM = 0.4, 0.1
TERM_SHARE = 0.15  # Of the tolerance: the most that the terms which count as error should come to.
# For each number of columns, how much each term counts as error. Near an exercise boundary the
# terms fall slowly, so those that are left out add up to more than the last, which may be near 0.
TERM_WEIGHTS = {3: (0, 0, 2.5), 5: (0, 0, 0, 2, 2), 7: (0, 0, 0, 0, 0.5, 2, 2)}
WIDEST_REACH = 0.4  # A wider range is split.
# The columns' errors are much alike, so their weighted mean carries over, with this to spare.
ERROR_GROWTH = 1.15
KINK_SHARE = 0.25  # Of the largest time value: about the most that a kink can cost a polynomial.
BOUNDARY_DEGREE = 2  # Below that of any term which counts as error, or the path would add to it.
LEAST_SPOT = 0.2  # A column is read at no less than this share of the option's own spot.


@functools.cache
def _to_coefficients(count: int) -> Floats:
    """The matrix from values at Chebyshev points to the coefficients of their polynomial."""
    return np.asarray(np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts2(count), count - 1)))


class StrikeColumns(NamedTuple):
    """The `sizes` of cash dividend that are solved for, as multiples of a contract's.

    `worth` is what the contract's dividends take off the spot. It is 0 where every option has a
    column of its own, or needs none, and so nothing is interpolated. With a `boundary`, the log of
    its spot as a polynomial in the size, columns are read along that instead.
    """

    sizes: tuple[float, ...] = (1.0,)
    worth: float = 0.0
    boundary: tuple[float, ...] = ()

    @property
    def is_exact(self) -> bool:
        return not self.worth

    def contracts(self, contract: Contract) -> tuple[Contract, ...]:
        """The contract of each column."""
        return tuple(map(contract.with_dividends_times, self.sizes))

    def spots_for(self, spots: Floats, sizes: Floats) -> Floats:
        """(columns, options): where each column is read for each option."""
        if self.boundary:
            solved, own = (np.polyval(self.boundary, each) for each in (self.sizes, sizes))
            return np.asarray(spots * np.exp(np.subtract.outer(solved, own)))
        shifts = self.worth * (np.array(self.sizes)[:, None] - sizes)
        room = (1.0 - LEAST_SPOT) * spots / np.maximum(-shifts[0], 1e-300)
        return np.asarray(spots + shifts * np.minimum(room, 1.0))

    def along_boundary(self, problem: Problem, sheet: Sheet) -> "StrikeColumns | None":
        """The same, read along the exercise boundary; None unless most columns show just one."""
        edges = [] if self.is_exact else sharp_edges(problem, sheet)
        places = {edge.column: 0.5 * (edge.low + edge.high) for edge in edges}
        if len(places) < len(edges) or 2 * len(places) < len(self.sizes):
            return None
        degree = min(BOUNDARY_DEGREE, len(self.sizes) - 2, len(places) - 1)
        fitted = np.polyfit([self.sizes[c] for c in places], list(places.values()), degree)
        return self._replace(boundary=tuple(fitted.tolist()))

    def weights(self, sizes: Floats) -> Floats:
        """(columns, options): how much each column counts for each option."""
        if len(self.sizes) == 1:
            return np.ones((1, len(sizes)))
        if self.is_exact:
            return np.asarray(np.equal.outer(self.sizes, sizes), float)
        places = 2.0 * (sizes - self.sizes[0]) / (self.sizes[-1] - self.sizes[0]) - 1.0
        count = len(self.sizes)
        return np.asarray((chebyshev.chebvander(places, count - 1) @ _to_coefficients(count)).T)

    def judge(self, problem: Problem, spots: Floats, sizes: Floats) -> Judge:
        """The function from a solve's errors at its nodes to those of some options."""
        y, weights = (
            np.log(self.spots_for(spots, sizes)) + problem.scale.offset,
            np.abs(self.weights(sizes)),
        )
        weights /= weights.sum(axis=0)
        columns = np.arange(problem.value_columns)[-len(self.sizes) :, None]

        def errors_of(nodes: Floats, errors: Floats) -> Floats:
            above = np.clip(nodes.searchsorted(y, "right"), 1, len(nodes) - 1)
            there = np.maximum(errors[..., columns, above - 1], errors[..., columns, above])
            return np.asarray((weights * there).sum(axis=-2))

        return errors_of

    def read(
        self,
        solution: Solution,
        problem: Problem,
        options: tuple[Floats, Floats],
        variance: float,
        known: KnownValues,
    ) -> tuple[Floats, Floats]:
        """For options' spots and sizes: their readings, and what interpolation adds to their bars.

        That is (quantities, options), and is taken from the last Chebyshev terms that are kept.
        """
        (spots, sizes), count = options, len(self.sizes)
        nothing = np.zeros((len(BARS), len(spots)))
        if count == 1:
            last = problem.value_columns - 1
            return read(solution, problem, last, spots, variance, known), nothing
        if self.is_exact:
            readings = np.empty((len(Reading._fields), len(spots)))
            for c, size in enumerate(self.sizes):
                (own,) = np.nonzero(sizes == size)
                readings[:, own] = read(solution, problem, c, spots[own], variance, known)
            return readings, nothing
        at = self.spots_for(spots, sizes)
        found = np.array([read(solution, problem, c, s, variance, known) for c, s in enumerate(at)])
        weights = self.weights(sizes)
        readings, shares = np.einsum("co,cfo->fo", weights, found), np.abs(weights)
        terms = np.abs(np.tensordot(_to_coefficients(count), found[:, VALUES], 1))
        added = np.tensordot(TERM_WEIGHTS[count], terms, 1)
        added = np.maximum(added, _across_boundary(problem, at, found[:, VALUES]))
        means = np.einsum("co,cfo->fo", shares / shares.sum(axis=0), found)
        readings[BARS] = ERROR_GROWTH * means[BARS] + added
        Reading(*readings).shared_error[:] = Reading(*means).shared_error
        return readings, added


def _across_boundary(problem: Problem, spots: Floats, values: Floats) -> Floats:
    """The error of interpolating (columns, quantities, options) values, if only some are exercised.

    They have a kink between them, and its Chebyshev terms may vanish by chance. Gamma has a step.
    """
    if (obstacle := problem.columns[0].obstacle) is None:
        return np.zeros(values.shape[1:])
    (cash, asset), held = obstacle.line, values.copy()
    held[:, 0] -= cash + asset * spots
    held[:, 1] -= asset
    is_across = np.abs(held[:, 0]).min(axis=0) < ON_THE_PAYOFF
    errors = KINK_SHARE * np.abs(held).max(axis=0) * is_across
    errors[GAMMA] /= KINK_SHARE
    return np.asarray(errors)


def _rough_within(contract: Contract, low: float, high: float) -> list[float]:
    """The sizes between two at which the price is too rough to interpolate across."""
    return [size for size in contract.rough_sizes() if low < size < high]


def split(contract: Contract, sizes: Floats) -> Flags:
    """Which sizes are the smaller ones: up to where the price is rough, or else half the range."""
    low, high = float(sizes.min()), float(sizes.max())
    middle, rough = math.sqrt(low * high), _rough_within(contract, low, high)
    return sizes < min(rough, key=lambda size: abs(size - middle), default=middle)


def columns_for(
    contract: Contract, sizes: Floats, deviation: float, tolerance: float, *, is_exact: bool = False
) -> StrikeColumns | None:
    """The columns for options with these dividend `sizes`; None if they must be `split`."""
    kept, cash = contract.life.dividend_losses()
    worth, low, high = float(cash[-1] / kept[-1]), float(sizes.min()), float(sizes.max())
    if not worth:
        return StrikeColumns()
    reach, allowed = 0.5 * (high - low) * worth / deviation, TERM_SHARE * tolerance / deviation
    count = 3 + 2 * (SECOND_TERM * reach**2 > allowed) + 2 * (THIRD_TERM * reach**3 > allowed)
    if len(distinct := np.unique(sizes)) <= count or is_exact:
        return StrikeColumns(tuple(distinct.tolist()))
    if reach > WIDEST_REACH or _rough_within(contract, low, high):
        return None
    points = low + 0.5 * (high - low) * (chebyshev.chebpts2(count) + 1.0)
    return StrikeColumns(tuple(points.tolist()), worth)
