"""Reading a file of quotes."""

import json
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.http.bodies import bytes_of
from app.http.openapi import BODY_PROBLEMS, TAKES_A_FILE, refuses
from app.http.permits import permit_for
from app.http.replies import long_reply
from app.pricing.quote_files import HINTS, read_quote_file
from app.problems import DEADLINE, INVALID, ProblemError
from app.schemas.faults import printable, unknown_field
from app.schemas.quotes import QuotesReply
from app.workers.cost import Cost
from app.workers.stop import FOR_A_FILE
from solver.files.cells import DecimalMark
from solver.limits import FILE_BYTES, RANGES
from solver.market.dates import DateOrder

router = APIRouter(tags=["quotes"], responses=refuses(*BODY_PROBLEMS, DEADLINE))

SECONDS_PER_BYTE = 1e-6


@router.post("/quotes/read", response_model=QuotesReply, openapi_extra=TAKES_A_FILE)
async def read_quotes(
    request: Request,
    exercise: Annotated[str | None, Query(description="`european` or `american`.")] = None,
    expiry: Annotated[str | None, Query(description="For a file of one expiry.")] = None,
    underlying: Annotated[str | None, Query(description="For a file that has several.")] = None,
    spot: Annotated[float | None, Query(ge=RANGES["spot"][0], le=RANGES["spot"][1])] = None,
    valuation_date: str | None = None,
    columns: Annotated[str | None, Query(description="Such as `strike=K,bid=B`, or JSON.")] = None,
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
) -> Response:
    """Read a CSV or xlsx option chain. The query is for what the file does not say."""
    for name in request.query_params.keys() - set(HINTS):
        raise ProblemError(INVALID, printable(name), "It is not known.", unknown_field(name, HINTS))
    values = exercise, expiry, underlying, spot, valuation_date, columns, decimal, date_order
    given, permit = dict(zip(HINTS, values, strict=True)), permit_for(request, FOR_A_FILE)
    data = await bytes_of(request, FILE_BYTES, permit)

    def read(_: object) -> str:
        return json.dumps(read_quote_file(bytes(data), given), separators=(",", ":"))

    return long_reply([await permit.solve(Cost(SECONDS_PER_BYTE * len(data)), read)])
