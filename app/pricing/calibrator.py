"""A fit that a request asks for: from its quotes, or from a chain's file."""

from typing import Any

from app.checkpoint import CHECKPOINT
from app.pricing.refusals import refusing
from app.pricing.translate import _fields_of
from app.schemas.calibration import CalibrationReply, CalibrationRequest
from app.workers.cost import Cost, calibration_cost
from solver.fits import stored
from solver.fits.chain_fit import ChainFit
from solver.fits.fitting import Fitting


def _cost_of(fitting: Fitting) -> Cost:
    return calibration_cost(
        fitting.model_type, fitting.market, fitting.quotes, fitting.has_leverage
    )


class CalibrationOrder:
    """A request of `POST /calibrate`. Making one checks what the schema cannot."""

    def __init__(self, request: CalibrationRequest) -> None:
        market = request.market.model_dump(mode="json", exclude_none=True)  # The reply repeats it.
        with refusing():
            self._fitting = Fitting(_fields_of(request) | {"market": market}, CHECKPOINT)
        self.cost = _cost_of(self._fitting)

    def run(self, **more: Any) -> str:
        """The reply, as JSON. `more` are further arguments of `solver.calibrate`."""
        with refusing():
            reply = self._fitting.reply(**more)
        return CalibrationReply.model_validate(reply).model_dump_json(exclude_unset=True)


class ChainFitOrder:
    """A request of `POST /chains/fit`. Making one reads its file."""

    def __init__(self, data: bytes, query: dict[str, Any]) -> None:
        given = {name: value for name, value in query.items() if name != "model"}
        with refusing():
            self._chain = ChainFit(data, query["model"], given, CHECKPOINT)
        self.cost = _cost_of(self._chain.fitting)

    def run(self, **more: Any) -> str:
        """The fit.json. `more` are further arguments of `solver.calibrate`."""
        with refusing():
            return stored.encoded(self._chain.fit(**more).fields).decode()
