"""One calibration request, fitted."""

import time
from typing import Any

import solver
from app.pricing.translate import Translator
from app.schemas.calibration import CalibrationReply, CalibrationRequest, Quote
from app.schemas.models import MODELS
from app.workers.cost import calibration_cost
from solver import InputError
from solver.models.parameter import parameters_of


class CalibrationOrder:
    """A request in the solver's terms. Making one checks what the schema cannot."""

    def __init__(self, request: CalibrationRequest) -> None:
        self._started = time.perf_counter()
        self._request, self._translator = request, Translator(request.market)
        self._model_type = MODELS[request.model_type]
        with self._translator.refusing():
            self._market = self._translator.market()
            self._quotes = [self._quote(f"quotes[{k}].", q) for k, q in enumerate(request.quotes)]
            self._settings: dict[str, Any] = {
                n: self._values(n) for n in ("initial", "fixed", "prior")
            }
        self._settings["bounds"] = self._bounds()
        if request.prior_weight is not None:
            self._settings["prior_weight"] = request.prior_weight
        self.cost = calibration_cost(self._model_type, self._market, self._quotes)

    def run(self, deadline: solver.Deadline) -> str:
        """The reply, as JSON."""
        with self._translator.refusing():
            found = solver.calibrate(
                self._model_type, self._market, self._quotes, deadline=deadline, **self._settings
            )
        warnings = self._translator.warnings(found.warnings)
        if "prior_weight" in self._settings and not self._settings["prior"]:
            warnings.append("prior_weight: ignored, since there is no prior.")
        reply = vars(found) | {
            "model": {"type": found.model.name, **vars(found.model)},
            "excluded": [each._asdict() for each in found.excluded],
            "warnings": warnings,
            "elapsed_ms": round(1e3 * (time.perf_counter() - self._started), 3),
        }
        return CalibrationReply.model_validate(reply).model_dump_json()

    def _quote(self, path: str, quote: Quote) -> solver.Quote:
        values: dict[str, Any] = _given(quote) | {
            "option": self._translator.option(quote.option, path)
        }
        try:
            return solver.Quote(**values)
        except InputError as error:
            raise InputError(path + error.field, error.cause, error.remedy) from None

    def _values(self, name: str) -> dict[str, float]:
        values = _given(getattr(self._request, name))
        if values.pop("type", self._model_type.name) != self._model_type.name:
            raise InputError(f"{name}.type", "It differs from model_type.", "Remove it.")
        return values

    def _bounds(self) -> dict[str, tuple[float, float]]:
        """An end that is left out is the default, or the limit if the other end is past that."""
        known, bounds = parameters_of(self._model_type), {}
        for name, given in _given(self._request.bounds).items():
            limits, search = (
                (known[name].limits, known[name].search) if name in known else [(0, 0)] * 2
            )
            low, high = given.lower, given.upper
            if low is None:
                low = search[0] if high is None or high > search[0] else limits[0]
            if high is None:
                high = search[1] if low < search[1] else limits[1]
            bounds[name] = low, high
        return bounds


def _given(fields: object) -> dict[str, Any]:
    return {k: v for k, v in vars(fields).items() if v is not None} if fields else {}
