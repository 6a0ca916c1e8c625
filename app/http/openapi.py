"""The OpenAPI document.

Routes read their own bodies, since FastAPI's reader loses repeated keys, minds the content type,
and would parse a large book on the event loop. So they declare their bodies here instead.
"""

from typing import Any

from fastapi import FastAPI
from fastapi.encoders import jsonable_encoder
from fastapi.openapi.models import OpenAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app import problems
from app.http.keys import OPEN_PATHS
from app.http.replies import PROBLEM_TYPE
from app.problems import Problem
from app.schemas.books import BatchRequest
from app.schemas.calibration import CalibrationRequest
from app.schemas.chains import ChainRequest, VolatilityRequest
from app.schemas.explain import ExplainRequest
from app.schemas.price import PriceRequest
from app.schemas.reports import BookRequest, ReportRequest
from app.schemas.risk import RiskRequest

_REFERENCE = "#/components/schemas/{model}"
_UNDECLARED = (
    PriceRequest,
    BatchRequest,
    BookRequest,
    CalibrationRequest,
    ChainRequest,
    ExplainRequest,
    ReportRequest,
    RiskRequest,
    VolatilityRequest,
    Problem,
)
_SECURITY = {
    "ApiKey": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
    "Bearer": {"type": "http", "scheme": "bearer"},
}

_BYTES = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
TAKES_A_FILE = {"requestBody": {"required": True, "content": _BYTES}}
GIVES_A_FILE: dict[int | str, dict[str, Any]] = {200: {"description": "A file.", "content": _BYTES}}

BODY_PROBLEMS = (
    problems.MALFORMED,
    problems.SLOW_BODY,
    problems.TOO_LARGE,
    problems.INVALID,
    problems.OVERLOADED,
    problems.UNAVAILABLE,
)


def _content(media_type: str, schema: type[BaseModel]) -> dict[str, Any]:
    return {media_type: {"schema": {"$ref": _REFERENCE.format(model=schema.__name__)}}}


def takes(schema: type[BaseModel]) -> dict[str, Any]:
    """A route's `openapi_extra`."""
    return {"requestBody": {"required": True, "content": _content("application/json", schema)}}


def refuses(*kinds: problems.Kind) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`."""
    responses: dict[int | str, dict[str, Any]] = {}
    for kind in sorted(kinds):
        responses[kind.status] = {
            "description": kind.title,
            "content": _content(PROBLEM_TYPE, Problem),
        }
        if kind in (problems.OVERLOADED, problems.UNAVAILABLE):
            wait = {"description": "Seconds to wait.", "schema": {"type": "integer"}}
            responses[kind.status]["headers"] = {"Retry-After": wait}
    return responses


def document(app: FastAPI) -> dict[str, Any]:
    """The same whatever the settings, so that one generated client serves every deployment."""
    found = get_openapi(
        title=app.title, version=app.version, description=app.description, routes=app.routes
    )
    _, added = models_json_schema([(s, "validation") for s in _UNDECLARED], ref_template=_REFERENCE)
    schemas = found["components"]["schemas"] | added["$defs"]
    found["components"] = {"schemas": dict(sorted(schemas.items())), "securitySchemes": _SECURITY}
    for path, operations in found["paths"].items():
        for operation in operations.values() if path not in OPEN_PATHS else ():
            operation["security"] = [*({name: []} for name in _SECURITY), {}]
            always = refuses(problems.UNAUTHORIZED, problems.FORBIDDEN, problems.BROKEN)
            responses = operation["responses"] | {str(code): r for code, r in always.items()}
            operation["responses"] = dict(sorted(responses.items()))
    return dict(jsonable_encoder(OpenAPI(**found), by_alias=True, exclude_none=True))
