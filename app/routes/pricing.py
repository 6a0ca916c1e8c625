"""Prices, risk and calibrations, answered in the same request."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response

from app.batches.outcomes import BatchWork
from app.batches.reading import batch_of
from app.http.bodies import SMALL_BYTES
from app.http.openapi import BODY_PROBLEMS, refuses, takes
from app.http.permits import JsonBody
from app.http.replies import json_reply, long_reply
from app.pricing.books import BookWork
from app.pricing.calibrator import CalibrationOrder
from app.pricing.chains import ChainWork
from app.pricing.documents import document_of
from app.pricing.envelopes import calibration_request, long_request
from app.pricing.explain import ExplainOrder
from app.pricing.orders import ChainOrder, Order
from app.pricing.pricer import Pricer
from app.pricing.risk import RiskOrder
from app.pricing.volatilities import VolatilityWork
from app.problems import DEADLINE
from app.routes.files import fitted
from app.schemas.books import BatchReply, BatchRequest, ChainReply
from app.schemas.calibration import CalibrationReply, CalibrationRequest
from app.schemas.chains import ChainRequest, VolatilityReply, VolatilityRequest
from app.schemas.explain import ExplainReply, ExplainRequest
from app.schemas.faults import Schema, validated
from app.schemas.price import PriceReply, PriceRequest
from app.schemas.risk import CombinedRiskReply, RiskReply, RiskRequest
from app.service import Service
from app.settings import BATCH_BYTES, BATCH_ITEMS, CALIBRATION_BYTES, CHAIN_BYTES, REQUEST_BYTES
from app.workers.cost import CHECKING, SOLVE_SECONDS, SPLITTING
from app.workers.stop import FOR_A_BOOK, FOR_A_FIT, FOR_A_PRICE, FOR_QUOTES, FOR_RISK
from app.workers.workload import Workload

router = APIRouter(tags=["pricing"], responses=refuses(*BODY_PROBLEMS, DEADLINE))

Ordered = TypeVar("Ordered")

_PRICE = JsonBody(REQUEST_BYTES, CHECKING, FOR_A_PRICE)
_BATCH = JsonBody(BATCH_BYTES, SPLITTING, FOR_A_BOOK)
_CHAIN = JsonBody(CHAIN_BYTES, CHECKING, FOR_A_BOOK)
_RISK = JsonBody(CHAIN_BYTES, CHECKING, FOR_RISK)
_EXPLAIN = JsonBody(CHAIN_BYTES, CHECKING, FOR_A_BOOK)
_VOLATILITIES = JsonBody(CHAIN_BYTES, CHECKING, FOR_QUOTES)
_FIT = JsonBody(CALIBRATION_BYTES, CHECKING, FOR_A_FIT)


def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _spread(
    request: Request,
    body: JsonBody,
    schema: type[Schema],
    order_of: Callable[[Schema], Ordered],
    work_of: Callable[[Ordered, Pricer], Workload[Any]],
) -> Response:
    """The reply to a long request, whose members are priced side by side."""

    def prepare(text: str) -> Workload[Any]:
        return work_of(order_of(long_request(schema, text)), _service(request).engine.pricer)

    permit, work = await body.read(request, prepare)
    return long_reply(await permit.spread(work))


@router.post("/price", response_model=PriceReply, openapi_extra=takes(PriceRequest))
async def price(request: Request) -> Response:
    """Price one option, with an estimate of the error."""

    def prepare(text: str) -> tuple[Order, bool]:
        return Order(validated(PriceRequest, document_of(text))), len(text) <= SMALL_BYTES

    permit, (order, is_small) = await _PRICE.read(request, prepare)
    pricer = _service(request).engine.pricer
    if is_small and (held := pricer.look_up(order)):  # A price in memory takes no thread.
        return json_reply(held)
    spare = _service(request).admission.spare_threads()
    solve = functools.partial(pricer.price, order, has_memory=True, spare=spare)
    return json_reply(await permit.solve(order.cost, solve))


@router.post("/price/batch", response_model=BatchReply, openapi_extra=takes(BatchRequest))
async def price_batch(request: Request) -> Response:
    """Price up to 10,000 requests. Those that can share a solve do, and a bad one fails alone."""

    def prepare(text: str) -> BatchWork:
        return BatchWork(
            batch_of(text, BATCH_ITEMS, SOLVE_SECONDS), _service(request).engine.pricer
        )

    permit, work = await _BATCH.read(request, prepare)
    return long_reply(await permit.spread(work, is_bulk=True))  # Its cost is only a guess.


@router.post("/price/chain", response_model=ChainReply, openapi_extra=takes(ChainRequest))
async def price_chain(request: Request) -> Response:
    """Price up to 50,000 options under one model and market. They share their solves."""
    return await _spread(request, _CHAIN, ChainRequest, ChainOrder, ChainWork)


@router.post(
    "/risk", response_model=RiskReply | CombinedRiskReply, openapi_extra=takes(RiskRequest)
)
async def risk(request: Request) -> Response:
    """The value, Greeks, vega by expiry and scenarios of a book of up to 50,000 positions."""
    return await _spread(request, _RISK, RiskRequest, RiskOrder, BookWork)


@router.post("/explain", response_model=ExplainReply, openapi_extra=takes(ExplainRequest))
async def explain(request: Request) -> Response:
    """A book's change between two days: by time, spot, volatility, carry and events."""
    return await _spread(request, _EXPLAIN, ExplainRequest, ExplainOrder, BookWork)


@router.post(
    "/implied-volatility", response_model=VolatilityReply, openapi_extra=takes(VolatilityRequest)
)
async def implied_volatility(request: Request) -> Response:
    """The Black-Scholes volatilities of up to 50,000 prices, of Europeans or Americans."""

    def prepare(text: str) -> VolatilityWork:
        return VolatilityWork(
            long_request(VolatilityRequest, text), _service(request).engine.memory
        )

    permit, work = await _VOLATILITIES.read(request, prepare)
    return long_reply(await permit.spread(work))


@router.post("/calibrate", response_model=CalibrationReply, openapi_extra=takes(CalibrationRequest))
async def calibrate(request: Request) -> Response:
    """Fit a model to European or American quotes, in implied volatility."""
    permit, order = await _FIT.read(request, lambda t: CalibrationOrder(calibration_request(t)))
    return await fitted(request, permit, order)
