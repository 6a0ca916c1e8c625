"""A query's names, which FastAPI would let pass if they were unknown."""

from pydantic import BaseModel
from starlette.requests import Request

from app.problems import INVALID, ProblemError
from app.schemas.faults import printable, unknown_field


def require_known(request: Request, query: BaseModel) -> None:
    """Refuse a name that is no field of the `query` that was read from the request."""
    known = type(query).model_fields
    for name in request.query_params.keys() - known.keys():
        raise ProblemError(INVALID, printable(name), "It is not known.", unknown_field(name, known))
