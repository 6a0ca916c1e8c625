"""Routes that take a file: a chain, a book or a fit.json."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from app.http.bodies import bytes_of
from app.http.events import Hook, with_progress
from app.http.openapi import BODY_PROBLEMS, TAKES_A_FILE, refuses
from app.http.permits import permit_for
from app.http.queries import require_known
from app.http.replies import long_reply
from app.pricing.calibrator import CalibrationOrder, ChainFitOrder
from app.pricing.entries import fragments_of
from app.pricing.quote_files import read_fit_file, read_position_file, read_quote_file
from app.problems import DEADLINE
from app.schemas.quotes import (
    ChainFitQuery,
    FitQuery,
    OpenedFit,
    PositionsQuery,
    PositionsReply,
    QuotesQuery,
    QuotesReply,
    StoredFit,
)
from app.workers.cost import SIZING_SECONDS, Cost
from app.workers.permit import Permit
from app.workers.stop import FOR_A_FILE, FOR_A_FIT, Stop
from app.workers.workload import Json
from solver.files.sources.cost import reading_cost
from solver.limits import FILE_BYTES

router = APIRouter(tags=["quotes"], responses=refuses(*BODY_PROBLEMS, DEADLINE))

FileReader = Callable[[bytes, dict[str, Any], Stop], dict[str, Any]]

FIT_SHARE = 0.85  # Of the time to the deadline, after which a fit returns its best so far.


@router.post("/quotes/read", response_model=QuotesReply, openapi_extra=TAKES_A_FILE)
async def read_quotes(request: Request, query: Annotated[QuotesQuery, Query()]) -> Response:
    """Read a CSV or xlsx option chain. The query is for what the file does not say."""
    return await _read(request, query, read_quote_file)


@router.post("/positions/read", response_model=PositionsReply, openapi_extra=TAKES_A_FILE)
async def read_positions(request: Request, query: Annotated[PositionsQuery, Query()]) -> Response:
    """Read a CSV or xlsx book into the `positions` of `POST /risk`."""
    return await _read(request, query, read_position_file)


@router.post("/fits/read", response_model=OpenedFit, openapi_extra=TAKES_A_FILE)
async def read_fit(request: Request, query: Annotated[FitQuery, Query()]) -> Response:
    """Open and check a fit.json of any format, and age it, as the command and `load_fit` do."""
    return await _read(request, query, read_fit_file)


@router.post("/chains/fit", response_model=StoredFit, openapi_extra=TAKES_A_FILE)
async def fit_chain(request: Request, query: Annotated[ChainFitQuery, Query()]) -> Response:
    """Fit a model to a CSV or xlsx chain, as `jumpmesh calibrate` does, and give its fit.json."""
    permit, data, cost = await _upload(request, query, FOR_A_FIT)
    order = await permit.solve(cost, lambda _: ChainFitOrder(data, query.model_dump()))
    return await fitted(request, permit, order)


async def fitted(
    request: Request, permit: Permit, order: CalibrationOrder | ChainFitOrder
) -> Response:
    """The reply to an order for a fit, which takes the threads that are idle."""
    lane = request.app.state.service.admission.bulk

    def fit(progress: Hook, stop: Stop) -> str:
        seconds, threads = max(FIT_SHARE * stop.remaining, 0.0), lane.idle_threads + 1
        return order.run(deadline=stop, time_limit=seconds, threads=threads, progress=progress)

    return await with_progress(request, lambda hook: permit.solve(order.cost, partial(fit, hook)))


async def _upload(request: Request, query: BaseModel, remedy: str) -> tuple[Permit, bytes, Cost]:
    """A request's file, and what reading it will cost."""
    require_known(request, query)
    permit = permit_for(request, remedy)
    data = bytes(await bytes_of(request, FILE_BYTES, permit))
    permit.hold(len(data))
    return (
        permit,
        data,
        Cost(*await permit.prepare(Cost(SIZING_SECONDS), lambda _: reading_cost(data))),
    )


async def _read(request: Request, query: BaseModel, read: FileReader) -> Response:
    permit, data, cost = await _upload(request, query, FOR_A_FILE)

    def reply(stop: Stop) -> Json:
        return fragments_of(read(data, query.model_dump(), stop))

    return long_reply(await permit.solve(cost, reply))
