"""A request to explain a book's change between two days, in the solver's terms."""

from dataclasses import replace

from app.pricing.holdings import BookOrder, Fits, Plans
from app.pricing.refusals import refusing
from app.schemas.explain import ExplainRequest
from solver.portfolio import limits
from solver.portfolio.explain import explanation_of, intervals_of
from solver.portfolio.explanation import Explanation
from solver.portfolio.positions import Holding
from solver.portfolio.revaluation import Pricer


class ExplainOrder(BookOrder):
    """A request for `POST /explain`. For a part of one, `plans` are those of the whole."""

    key = "explain"

    def __init__(self, request: ExplainRequest, plans: Plans | None = None) -> None:
        tolerance = request.tolerance or limits.DEFAULT_TOLERANCE
        start, end = Fits(request.start, tolerance, "start."), Fits(request.end, tolerance, "end.")
        super().__init__(start, request.positions, tolerance)
        with refusing():
            found = intervals_of(
                start.by_name, end.by_name, self.positions, request.smile, request.days
            )
        self.plans = plans or {name: interval.plan for name, interval in found.items()}
        self._intervals = {name: found[name]._replace(plan=self.plans[name]) for name in found}
        self._warnings = [
            f"{name}: " * bool(name) + f"{side}.{text}"
            for side, fits in (("start", start), ("end", end))
            for name in fits.by_name
            for text in fits.warnings(name)
        ]

    @property
    def _repricings(self) -> int:
        """The two days, and the steps between them."""
        return 6

    @property
    def _markets(self) -> int:
        return 4

    def _report(self, holdings: list[Holding], pricer: Pricer) -> Explanation:
        found = explanation_of(self._intervals, holdings, pricer)
        return replace(found, warnings=(*found.warnings, *self._warnings))
