"""Options priced at many spots, and priced again on the same meshes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.compiled import Floats, Indices
from solver.contracts.groups import Group, groups_of
from solver.contracts.option import Option
from solver.control.layout import AXES
from solver.market.market import Market
from solver.models.heston import Model
from solver.models.leverage import in_units_of
from solver.portfolio.meshes import FirstSolves, Meshes
from solver.protocols import Cache, Deadline
from solver.reading.reading import Reading
from solver.valuation.again import Again
from solver.valuation.groups import FIGURES, in_currency, valuation_of
from solver.valuation.road import value_at
from solver.valuation.valuation import Priced

COARSE = ()


class Case(NamedTuple):
    """An option, and the spots to price it at."""

    option: Option
    spots: Floats


class _Part(NamedTuple):
    """Prices that shared their solves. The group has one member for each, at its `places`."""

    group: Group
    again: Again

    def of(self, chosen: Indices) -> "_Part":
        """Some of the members."""
        valuation, spots, sizes, (readings, sources), fine = self.again
        priced = Priced(readings[:, chosen], [sources[k] for k in chosen.tolist()])
        again = Again(valuation, spots[chosen], sizes[chosen], priced, fine)
        return _Part(self.group.part(chosen), again)


class Revaluation:
    """Prices of one unit, with error bars and Greeks, in currency: each case's, spot by spot."""

    def __init__(self, figures: Floats, parts: list[_Part]) -> None:
        self._figures, self._parts = figures, parts
        self.price, self.error, self.delta, self.gamma, self.theta, self.vega = figures
        self.converged = np.zeros(len(self.price), bool)
        for group, again in parts:
            self.converged[group.places] = again.priced.reading.error <= again.valuation.tolerance

    def first(self, count: int) -> "Revaluation":
        """The first `count` prices."""
        parts = (part.of(np.flatnonzero(part.group.places < count)) for part in self._parts)
        return Revaluation(
            self._figures[:, :count], [part for part in parts if len(part.group.places)]
        )

    def prices_under(self, model: Model, *, is_fine: bool = False) -> Floats:
        """The prices under another model, on the same meshes. Only their differences are good.

        The meshes are those that checked the prices, unless they must be `is_fine`.
        """
        prices = np.empty(len(self.price))
        for group, again in self._parts:
            meshed = again._replace(fine=AXES if is_fine else COARSE)
            found = Reading(*meshed.readings(in_units_of(model, group.option.strike)))
            prices[group.places] = again.valuation.contract.unit(group.strikes) * found.price
        return prices


class Pricer(NamedTuple):
    """What all the prices of one call share."""

    tolerance: float
    cache: Cache | None
    deadline: Deadline

    def revalued(
        self,
        model: Model,
        market: Market,
        cases: Sequence[Case],
        meshes: dict[frozenset[float], Meshes] | None = None,
    ) -> Revaluation:
        """The prices of some cases.

        `meshes` keeps those of a family's first prices, by their strikes, for all its later ones.
        """
        groups, errors = groups_of(market, [case.option for case in cases], self.deadline)
        if errors:
            raise errors[min(errors)]
        counts = np.array([len(case.spots) for case in cases], int)
        ends, all_spots = np.cumsum(counts), np.concatenate([[], *(case.spots for case in cases)])
        figures, parts = np.empty((len(FIGURES), len(all_spots))), []
        for each in groups:
            places = np.concatenate([np.arange(ends[k] - counts[k], ends[k]) for k in each.places])
            group = replace(
                each, places=places, strikes=np.repeat(each.strikes, counts[each.places])
            )
            valuation = valuation_of(model, group, *self)
            if meshes is not None:
                kept = meshes.setdefault(frozenset(each.strikes.tolist()), {})
                valuation = valuation._replace(first_solve=FirstSolves(self.tolerance, kept))
            spots, sizes = all_spots[places] / group.strikes, group.dividend_sizes
            priced = value_at(valuation, spots, sizes)
            figures[:, places] = in_currency(group, priced, model, all_spots[places])
            parts.append(_Part(group, Again(valuation, spots, sizes, priced, COARSE)))
        return Revaluation(figures, parts)
