"""Reading a file of quotes or of positions."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel

from app.http.bodies import bytes_of
from app.http.openapi import BODY_PROBLEMS, TAKES_A_FILE, refuses
from app.http.permits import permit_for
from app.http.replies import long_reply
from app.pricing.entries import fragments_of
from app.pricing.quote_files import read_position_file, read_quote_file
from app.problems import DEADLINE, INVALID, ProblemError
from app.schemas.faults import printable, unknown_field
from app.schemas.quotes import PositionsQuery, PositionsReply, QuotesQuery, QuotesReply
from app.workers.cost import SIZING_SECONDS, Cost
from app.workers.stop import FOR_A_FILE, Stop
from app.workers.workload import Json
from solver.files.cost import reading_cost
from solver.limits import FILE_BYTES

router = APIRouter(tags=["quotes"], responses=refuses(*BODY_PROBLEMS, DEADLINE))

FileReader = Callable[[bytes, dict[str, Any], Stop], dict[str, Any]]


@router.post("/quotes/read", response_model=QuotesReply, openapi_extra=TAKES_A_FILE)
async def read_quotes(request: Request, query: Annotated[QuotesQuery, Query()]) -> Response:
    """Read a CSV or xlsx option chain. The query is for what the file does not say."""
    return await _read(request, query, read_quote_file)


@router.post("/positions/read", response_model=PositionsReply, openapi_extra=TAKES_A_FILE)
async def read_positions(request: Request, query: Annotated[PositionsQuery, Query()]) -> Response:
    """Read a CSV or xlsx book into the `positions` of `POST /risk`."""
    return await _read(request, query, read_position_file)


async def _read(request: Request, query: BaseModel, read: FileReader) -> Response:
    given = query.model_dump()
    for name in request.query_params.keys() - given.keys():
        raise ProblemError(INVALID, printable(name), "It is not known.", unknown_field(name, given))
    permit = permit_for(request, FOR_A_FILE)
    data = bytes(await bytes_of(request, FILE_BYTES, permit))
    permit.hold(len(data))
    seconds, size = await permit.prepare(Cost(SIZING_SECONDS), lambda _: reading_cost(data))

    def reply(stop: Stop) -> Json:
        return fragments_of(read(data, given, stop))

    return long_reply(await permit.solve(Cost(seconds, size), reply))
