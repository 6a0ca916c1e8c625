"""One request for implied volatilities, answered."""

import numpy as np

import solver
from app.pricing.translate import Translator
from app.problems import ProblemError
from app.schemas.chains import PriceQuote, VolatilityReply, VolatilityRequest
from app.schemas.faults import validated
from app.workers.cost import volatility_cost
from solver.contracts.groups import groups_of
from solver.implied.black_scholes import implied_in
from solver.outputs import notices


class VolatilityOrder:
    """A request in the solver's terms. A bad quote has its reason from the start."""

    def __init__(self, request: VolatilityRequest) -> None:
        self._translator = Translator(request.market)
        with self._translator.refusing():
            self._market = self._translator.market()
        self._prices, self._reasons = np.zeros(len(request.quotes)), dict[int, str | None]()
        options = [self._option(place, each) for place, each in enumerate(request.quotes)]
        self._groups, errors = groups_of(self._market, options)
        self._reasons |= {place: str(error) for place, error in errors.items()}
        self.cost = volatility_cost(self._groups)

    def run(self, deadline: solver.Deadline) -> str:
        """The reply, as JSON."""
        volatilities = np.full(len(self._prices), np.nan)
        for group in self._groups:
            found = implied_in(group, self._prices[group.places], deadline)
            volatilities[group.places] = found.volatility
            self._reasons |= zip(group.places.tolist(), found.reasons, strict=True)
        results = [
            {"implied_volatility": None if self._reasons[k] else value, "reason": self._reasons[k]}
            for k, value in enumerate(volatilities.tolist())
        ]
        horizon = max((group.option.maturity for group in self._groups), default=0.0)
        warnings = self._translator.warnings(tuple(notices.about_market(self._market, horizon)))
        return VolatilityReply.model_validate(
            {"results": results, "warnings": warnings}
        ).model_dump_json()

    def _option(self, place: int, document: object) -> solver.Option | None:
        try:
            with self._translator.refusing():
                quote = validated(PriceQuote, document)
                self._prices[place] = quote.price
                return self._translator.option(quote.option)
        except ProblemError as error:
            self._reasons[place] = error.problem.detail
            return None
