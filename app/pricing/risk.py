"""A request for a book's risk, in the solver's terms."""

import math
from dataclasses import replace
from datetime import date

from app.pricing.holdings import BookOrder, Fits, Plans
from app.pricing.refusals import refusing
from app.schemas.risk import RiskRequest
from solver.portfolio import limits
from solver.portfolio.book import risk_of
from solver.portfolio.pillars import checked_pillars
from solver.portfolio.positions import Holding
from solver.portfolio.results import CombinedRisk, Risk
from solver.portfolio.revaluation import Pricer
from solver.portfolio.scenarios import check_size, scenarios_of
from solver.portfolio.setting import Plan, Setting
from solver.portfolio.shares import by_name


class RiskOrder(BookOrder):
    """A request for a book's risk. For a part of one, `plans` are those of the whole."""

    key = "risk"

    def __init__(self, request: RiskRequest, plans: Plans | None = None) -> None:
        tolerance = request.tolerance or limits.DEFAULT_TOLERANCE
        fits = Fits(request, tolerance)
        with refusing():
            self._scenarios = scenarios_of(vars(request.scenarios) if request.scenarios else None)
        pillars = {name: _pillars_of(request, fits, name) for name in fits.by_name}
        super().__init__(fits, request.positions, tolerance)
        own = by_name(self.positions)
        self.plans = plans or {
            name: Plan.of(fit.model, own[name], request.smile, pillars[name])
            for name, fit in fits.by_name.items()
        }
        with refusing():
            has_refits = any(plan.refitted_expiries for plan in self.plans.values())
            check_size(self._scenarios, len(self.positions), len(self.plans), has_refits)
        self.scenario_count = math.prod(self._scenarios.shape)
        self.own_scenarios = self.scenario_count * self._scenarios.by_position

    @property
    def _repricings(self) -> int:
        return self.scenario_count

    @property
    def _markets(self) -> int:
        return self.scenario_count // len(self._scenarios.spot_shifts)

    def _report(self, holdings: list[Holding], pricer: Pricer) -> Risk | CombinedRisk:
        settings = {
            name: Setting(fit.model, fit.market, self.plans[name], pricer)
            for name, fit in self._fits.by_name.items()
        }
        found = risk_of(settings, self._scenarios, holdings)
        if isinstance(found, Risk):
            return self._warned(None, found)
        books = {name: self._warned(name, book) for name, book in found.by_underlying.items()}
        return CombinedRisk.of(found.positions, books)

    def _warned(self, name: str | None, book: Risk) -> Risk:
        return replace(book, warnings=(*book.warnings, *self._fits.warnings(name)))


def _pillars_of(request: RiskRequest, fits: Fits, name: str | None) -> tuple[float, ...]:
    with (translator := fits.translators[name]).refusing():
        times = [
            translator.time_of(each, f"vega_pillars[{k}]") if isinstance(each, date) else each
            for k, each in enumerate(request.vega_pillars or ())
        ]
        return checked_pillars(times, fits.by_name[name].market)
