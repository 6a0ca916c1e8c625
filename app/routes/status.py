"""What an operator's tools ask, and the explorer page."""

from pathlib import Path
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

import solver
from app.http.openapi import refuses
from app.problems import UNAVAILABLE

STATIC = Path(__file__).parents[1] / "static"
_OWN_FILES_ONLY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"

router = APIRouter(tags=["status"])


class Health(BaseModel):
    """All is well."""

    status: Literal["ok"]
    version: str


@router.head("/health", include_in_schema=False)
@router.get("/health")
async def health() -> Health:
    """The process is alive."""
    return Health(status="ok", version=solver.__version__)


@router.head("/ready", include_in_schema=False)
@router.get("/ready", responses=refuses(UNAVAILABLE))
async def ready(request: Request) -> Health:
    """The kernels are compiled, and work is taken. Redis is not needed for that."""
    request.app.state.service.admission.require_ready()
    return Health(status="ok", version=solver.__version__)


@router.head("/metrics", include_in_schema=False)
@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Prometheus text."""
    registry = request.app.state.service.engine.metrics.registry
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/docs", include_in_schema=False)
async def reference() -> Response:
    """Every link is relative, so that the page works under any path prefix."""
    return get_swagger_ui_html(
        openapi_url="docs/openapi.json",
        title="jumpmesh API",
        swagger_js_url="docs/static/swagger-ui-bundle.js",
        swagger_css_url="docs/static/swagger-ui.css",
        swagger_favicon_url="docs/static/favicon.png",
    )


@router.get("/docs/openapi.json", include_in_schema=False)
async def reference_document(request: Request) -> Response:
    """The schema, with a server that "Try it out" finds from wherever the page was served."""
    return JSONResponse(request.app.openapi() | {"servers": [{"url": ".."}]})


@router.head("/", include_in_schema=False)
@router.get("/", include_in_schema=False)
async def explorer() -> Response:
    return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": _OWN_FILES_ONLY})
