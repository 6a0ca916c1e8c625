"""Routes that take a book with its fits, as `jumpmesh risk` and `jumpmesh explain` do."""

from typing import Annotated, TypeVar

from fastapi import APIRouter, Query, Request, Response

from app.http.openapi import BODY_PROBLEMS, GIVES_A_FILE, refuses, takes
from app.http.permits import JsonBody
from app.http.queries import require_known
from app.http.replies import long_reply
from app.pricing.documents import long_document_of
from app.pricing.entries import fragments_of
from app.problems import DEADLINE
from app.reports.report import Sources
from app.reports.uploads import file_in, report_of, request_from, sources_of, writing_cost, written
from app.schemas.faults import validated
from app.schemas.reports import BookQuery, BookReply, BookRequest, ReportQuery, ReportRequest
from app.settings import REPORT_BYTES
from app.workers.cost import CHECKING, LOOK_UP_SECONDS, Cost
from app.workers.permit import Permit
from app.workers.stop import FOR_A_FILE
from solver.files.sources.cost import reading_cost

router = APIRouter(tags=["books"], responses=refuses(*BODY_PROBLEMS, DEADLINE))

Upload = TypeVar("Upload", bound=BookRequest)

_BODY = JsonBody(REPORT_BYTES, CHECKING, FOR_A_FILE)


@router.post("/books/read", response_model=BookReply, openapi_extra=takes(BookRequest))
async def read_book(request: Request, query: Annotated[BookQuery, Query()]) -> Response:
    """Read a book under its fits, into a request for `/risk` or `/explain`."""
    permit, _, sources = await _opened(request, BookRequest, query)
    reply = await permit.prepare(
        _going_over(sources), lambda _: fragments_of(request_from(sources))
    )
    return long_reply(reply)


@router.post(
    "/books/report",
    response_class=Response,
    responses=GIVES_A_FILE,
    openapi_extra=takes(ReportRequest),
)
async def write_report(request: Request, query: Annotated[ReportQuery, Query()]) -> Response:
    """The file that `jumpmesh risk -o` or `jumpmesh explain -o` writes, from the book's reply."""
    permit, upload, sources = await _opened(request, ReportRequest, query)
    report = await permit.prepare(_going_over(sources), lambda _: report_of(sources, upload.reply))
    data = await permit.prepare(writing_cost(report), lambda _: written(report, query.format))
    name = f"{'explain' if sources.start else 'risk'}.{query.format}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(data, headers=headers, media_type="application/octet-stream")


def _going_over(sources: Sources) -> Cost:
    """Of one pass over a book's lines."""
    return Cost(LOOK_UP_SECONDS * len(sources.book.lines))


async def _opened(
    request: Request, schema: type[Upload], query: BookQuery
) -> tuple[Permit, Upload, Sources]:
    def prepare(text: str) -> tuple[Upload, bytes, Cost]:
        upload = validated(schema, long_document_of(text))
        data = file_in(upload)
        return upload, data, Cost(*reading_cost(data))

    require_known(request, query)
    permit, (upload, data, cost) = await _BODY.read(request, prepare)
    permit.hold(cost.bytes)  # The book's rows are kept until the reply is sent.
    sources = await permit.solve(Cost(cost.seconds), lambda _: sources_of(upload, data, query))
    return permit, upload, sources
