"""What an operator's tools ask, and the explorer page."""

from pathlib import Path
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from app.http.openapi import refuses
from app.problems import UNAVAILABLE

STATIC = Path(__file__).parents[1] / "static"
_OWN_FILES_ONLY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"

router = APIRouter(tags=["status"])


class Health(BaseModel):
    """All is well."""

    status: Literal["ok"]


@router.get("/health")
async def health() -> Health:
    """The process is alive."""
    return Health(status="ok")


@router.get("/ready", responses=refuses(UNAVAILABLE))
async def ready(request: Request) -> Health:
    """The kernels are compiled, and work is taken. Redis is not needed for that."""
    request.app.state.service.require_ready()
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Prometheus text."""
    registry = request.app.state.service.engine.metrics.registry
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/", include_in_schema=False)
async def explorer() -> Response:
    return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": _OWN_FILES_ONLY})
