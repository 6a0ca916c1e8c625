"""The course that paths run: its segments between dates, their steps, and the moves of each step.

A jump is moved to the nearest end of a step, which leaves an error of second order.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from solver.compiled import Flags, Floats, Indices
from solver.contracts.life import Life
from solver.limits import SAME_TIME
from solver.market.curve import accrued_at
from solver.models.heston import Model, jump_law, slices_of
from solver.models.jump_law import JumpLaw
from solver.models.periods import pieces_of
from solver.simulation.draws import PER_JUMP, REPLICATES, Draws
from solver.simulation.walk import DATE, DIFFUSION, DROP, JUMPS, Jumps, Moves, Paths, Pieces, walk

# A table of L has this many points between its closest knots, within these limits for each slice
# and for all of them together.
PER_KNOT, TABLE_SIZES, ALL_TABLES = 32, (512, 16_384), 2**20
BLOCK_CELLS = 2**17  # About the paths of a block times their steps, so that it stays in the cache.
_KINDS = np.array([JUMPS, DIFFUSION, JUMPS, DATE, DROP])  # The moves that one step may have.
_NO_JUMPS = Jumps(*np.zeros((2, 0), np.int64), *np.zeros((2, 0)))


class Course:
    """A model and a life, cut into segments at some `dates`, of which the last is the end.

    Segment j ends at `cuts[j + 1]`, where any dividend follows whatever is dated then.
    """

    def __init__(self, model: Model, life: Life, dates: Iterable[float]) -> None:
        self.model, self.life = model, life
        cuts = np.unique([0.0, *dates])
        cuts = np.union1d(cuts, [each.time for each in life.dividends if each.time <= cuts[-1]])
        pieces = pieces_of(model, float(cuts[-1]))
        ends = [piece.end for piece in pieces]
        # Theta stretches the first segment, in which the rates must therefore be constant.
        for time in *ends, min(life.bends, default=0.0):
            if time < cuts[-1] and np.abs(cuts - time).min() > SAME_TIME:
                cuts = np.insert(cuts, np.searchsorted(cuts, time), time)
        self.cuts, self.lengths = cuts, np.diff(cuts)
        self.piece_of = np.searchsorted(ends, cuts[:-1] + 0.5 * self.lengths)
        self.pieces = _tabulated([piece.model for piece in pieces])
        self.laws = [jump_law(piece.model) for piece in pieces]
        rates = np.array([(j.intensity, j.compensator) if j else (0.0, 0.0) for j in self.laws])
        self.intensities, self.compensators = rates[self.piece_of].T
        self.amounts, self.fractions = np.zeros((2, len(self.lengths)))
        for time, amount, fraction in life.dividends:
            if time <= cuts[-1]:
                segment = np.searchsorted(cuts, time) - 1
                self.amounts[segment], self.fractions[segment] = amount, fraction

    @property
    def is_leveraged(self) -> Flags:
        """Whether L depends on the spot, in each segment."""
        return np.asarray(np.diff(self.pieces.starts)[self.piece_of] > 1)

    def nodes(self, counts: Indices) -> Floats:
        """The times at which steps end, and 0, with so many even steps in each segment."""
        firsts = np.append(0, np.cumsum(counts))
        return np.asarray(np.interp(np.arange(firsts[-1] + 1), firsts, self.cuts))

    def block_size(self, counts: Indices) -> int:
        """How many paths to make at once: a power of two."""
        cells = counts.sum() + PER_JUMP * (self.intensities @ self.lengths)
        return int(max(2 ** round(math.log2(BLOCK_CELLS / max(cells, 16))), 2 * REPLICATES))


def _tabulated(models: list[Model]) -> Pieces:
    tables, grids = [], []
    for model in models:
        held = next(iter(slices_of(model)), None)
        if held is None or held.is_flat:
            tables.append(np.full(1, held.levels[0] if held else 1.0))
            grids.append((0.0, 0.0))
            continue
        knots = np.log(held.spots)
        width, most = knots[-1] - knots[0], min(TABLE_SIZES[1], ALL_TABLES // len(models))
        size = min(max(round(PER_KNOT * width / np.diff(knots).min()), TABLE_SIZES[0]), most)
        tables.append(held.at(np.linspace(knots[0], knots[-1], size + 1)))
        grids.append((knots[0], size / width))
    parameters = np.array([(each.kappa, each.theta, each.sigma, each.rho) for each in models])
    starts = np.cumsum([0, *map(len, tables)])
    return Pieces(parameters, starts, np.array(grids), np.concatenate(tables))


class Stops(NamedTuple):
    """The moves after which paths are recorded. The first is the start."""

    kinds: Indices
    segments: Indices
    is_last: Flags  # Of its segment, and so after any dividend.
    discounts: Floats
    middle_discounts: Floats  # To the middle of its step.
    forwards: Floats  # The log of the forward over today's spot, with no cash dividends.


class Grid:
    """A course with `counts` steps in each segment, which divide those of the Brownian paths.

    The steps of the segments that are `watched` are all recorded, and those from the segment
    `blurred` on leave out the spot's own noise. Today is moved back by `earlier` years.
    """

    def __init__(
        self,
        course: Course,
        counts: Indices,
        finest: Indices,
        watched: Flags,
        blurred: int,
        earlier: float = 0.0,
    ) -> None:
        self._course, self.steps = course, int(counts.sum())
        segments = np.repeat(np.arange(len(counts)), counts)
        nodes = np.append(0, np.cumsum((finest // counts)[segments]))
        times, is_end = course.nodes(finest)[nodes], np.append(np.diff(segments), 1) > 0
        stretches = 1.0 + (segments == 0) * earlier / course.lengths[0]
        years = stretches * np.diff(times)
        interest, paid_out = (stretches * np.diff(accrued_at(c, times)) for c in course.life.curves)
        expected = course.intensities[segments] * years
        by_jumps = expected * course.compensators[segments]
        amounts, kept = course.amounts[segments], np.log1p(-course.fractions[segments])

        # Each step's share of its jumps: before the diffusion, and after it with the next step's.
        shares = np.zeros((self.steps, len(_KINDS)))
        shares[:, 0], shares[:, 2] = 0.5 * np.roll(is_end, 1), np.where(is_end, 0.5, 1.0)
        happens = (shares * expected[:, None] > 0.0) | (_KINDS == DIFFUSION)
        happens[:, 3], happens[:, 4] = is_end, is_end & ((amounts > 0.0) | (kept < 0.0))
        steps, slots = np.nonzero(happens)
        steps, slots = np.append(0, steps), np.append(3, slots)  # The start is a date.
        kinds, own, shares = _KINDS[slots], segments[steps], shares[steps, slots]
        diffuses, drops = kinds == DIFFUSION, kinds == DROP
        growths = diffuses * (interest - paid_out - by_jumps)[steps] + drops * kept[steps]
        is_kept = watched[own] | (kinds == DATE) | drops
        self._moves = Moves(
            kinds,
            is_kept,
            course.piece_of[own],
            years[steps],
            growths,
            drops * amounts[steps],
            np.column_stack((nodes[steps], nodes[steps + 1])),
            np.diff(times)[steps] ** -0.5,
            own >= blurred,
        )
        self._clock = np.cumsum(shares * expected[steps])  # The jumps expected by each move.
        mean = self._clock[-1]
        self._chances = pdtr(np.arange(int(mean + 8.0 * math.sqrt(mean) + 12.0)), mean)
        accrual = diffuses * interest[steps]
        stops = Stops(
            kinds,
            own,
            np.append(np.diff(own), 1) > 0,
            np.exp(-np.cumsum(accrual)),
            np.exp(0.5 * accrual - np.cumsum(accrual)),
            np.cumsum(growths + shares * by_jumps[steps]),
        )
        self.stops = Stops(*(each[is_kept] for each in stops))

    def paths(self, spot: float, variance: float, draws: Draws) -> Paths:
        """Those of a block, from a spot and a variance."""
        jumps = self._jumps(draws) if self._clock[-1] else _NO_JUMPS
        start = math.log(spot), variance
        return walk(*start, self._moves, self._course.pieces, draws.brownian, jumps)

    def _jumps(self, draws: Draws) -> Jumps:
        counts = np.searchsorted(self._chances, draws.for_jumps(0)[0])
        turns, paths = np.nonzero(np.arange(most := int(counts.max()))[:, None] < counts)
        when, *for_sizes = draws.for_jumps(most)[1][turns, :, paths].T
        moves = np.searchsorted(self._clock, when * self._clock[-1])
        laws: dict[JumpLaw, list[int]] = {}
        for piece, law in enumerate(self._course.laws):
            if law:
                laws.setdefault(law, []).append(piece)
        sizes = np.empty((2, len(moves)))
        for law, pieces in laws.items():
            own = np.isin(self._moves.pieces[moves], pieces) if len(laws) > 1 else slice(None)
            sizes[:, own] = law.sample(*(each[own] for each in for_sizes))
        return Jumps(moves, np.ascontiguousarray(paths), *sizes)
