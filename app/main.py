"""The application factory. `python -m app.main` prints its OpenAPI document."""

import asyncio
import functools
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

import solver
from app.engine import Engine
from app.http import openapi, replies
from app.http.gate import Gate
from app.http.keys import RequireKey
from app.http.observe import Observe
from app.http.permits import ReleasePermits
from app.http.prefix import Prefix
from app.jobs.local import LocalJobs
from app.jobs.protocol import Jobs
from app.problems import ProblemError
from app.routes import books, files, jobs, pricing, status
from app.service import Service
from app.settings import Settings

GZIP_FROM_BYTES = 4096  # A single price is smaller, and is not worth the time.
DESCRIPTION = (
    "European, Bermudan and American options under Heston, Bates, SVCJ and Kou, "
    "each with an estimate of its error."
)


def create_app(settings: Settings | None = None) -> FastAPI:
    """Routes find the service and the jobs in `app.state`, where a test may replace them."""
    settings = settings or Settings()
    app = FastAPIOffline(
        title="jumpmesh",
        version=solver.__version__,
        description=DESCRIPTION,
        docs_url=None,  # Its page has absolute links, which break under a proxy's path prefix.
        redoc_url=None,
        static_url="/docs/static",
        lifespan=_lifespan,
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
    )
    service = app.state.service = Service(Engine(settings))
    app.state.jobs = _jobs(settings, service)
    for router in (pricing.router, files.router, books.router, status.router, jobs.router):
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=status.STATIC))
    app.add_exception_handler(ProblemError, replies.on_problem)
    app.add_exception_handler(RequestValidationError, replies.on_bad_parameter)
    app.add_exception_handler(HTTPException, replies.on_bad_route)
    app.add_middleware(ReleasePermits)
    if settings.api_keys:
        app.add_middleware(RequireKey, keys=settings.api_keys)
    app.add_middleware(Gate, settings=settings)
    app.add_middleware(GZipMiddleware, minimum_size=GZIP_FROM_BYTES, compresslevel=1)
    app.add_middleware(Observe, metrics=service.engine.metrics)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=["Location", "Retry-After", "X-Request-ID"],
        )
    app.add_middleware(Prefix, root_path=settings.root_path)
    app.openapi = functools.cache(lambda: openapi.document(app))  # type: ignore[method-assign]
    return app


def _jobs(settings: Settings, service: Service) -> Jobs:
    if settings.broker_url is None:
        return LocalJobs(service)
    from app.jobs.distributed import DistributedJobs  # Celery is an optional extra.

    return DistributedJobs(settings, service.engine.metrics)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    service: Service = app.state.service
    starting = asyncio.create_task(service.start())
    yield
    starting.cancel()
    await app.state.jobs.close()
    service.close()


if __name__ == "__main__":
    print(json.dumps(create_app().openapi(), indent=2))
