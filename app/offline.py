"""Requests answered as the service would, but with no server, no admission and no deadline."""

import json
import math
import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from app.batches.outcomes import BatchWork
from app.batches.reading import batch_of
from app.engine import Engine
from app.pricing.books import BookWork
from app.pricing.chains import ChainWork
from app.pricing.documents import document_of, text_of
from app.pricing.envelopes import long_request
from app.pricing.explain import ExplainOrder
from app.pricing.orders import ChainOrder, Order
from app.pricing.risk import RiskOrder
from app.pricing.volatilities import VolatilityWork
from app.problems import TOO_LARGE, ProblemError
from app.schemas.chains import ChainRequest, VolatilityRequest
from app.schemas.explain import ExplainRequest
from app.schemas.faults import validated
from app.schemas.price import PriceRequest
from app.schemas.risk import RiskRequest
from app.settings import CHAIN_BYTES, JOB_BYTES, JOB_ITEMS, MB, REQUEST_BYTES
from app.workers.cost import SOLVE_SECONDS
from app.workers.memory import Memory
from app.workers.stop import Stop
from app.workers.workload import Workload

Progress = Callable[[int, int], object]  # Takes the options that are done, and their total.


def reply_to(data: bytes, engine: Engine, progress: Progress | None = None) -> str:
    """The reply to a request for a price, a chain, a book or a batch, as JSON."""
    text, pricer = text_of(data) if len(data) <= JOB_BYTES else "", engine.pricer
    work: Workload[Any]
    if re.search(r'"requests"\s*:', text):
        work = BatchWork(batch_of(text, JOB_ITEMS, SOLVE_SECONDS), pricer)
    elif re.search(r'"options"\s*:', text) and len(data) <= CHAIN_BYTES:
        work = ChainWork(ChainOrder(long_request(ChainRequest, text)), pricer)
    elif re.search(r'"positions"\s*:', text) and len(data) <= CHAIN_BYTES:
        is_explain = re.search(r'"(start|end)"\s*:\s*\{\s*"(model|market|underlyings)"', text)
        order = ExplainOrder(long_request(ExplainRequest, text)) if is_explain else None
        work = BookWork(order or RiskOrder(long_request(RiskRequest, text)), pricer)
    elif len(data) <= REQUEST_BYTES:
        return pricer.price(Order(validated(PriceRequest, document_of(text))), Stop(math.inf))
    else:
        cause = (
            f"It is past {REQUEST_BYTES // MB} MiB for one option, {CHAIN_BYTES // MB} for a chain "
            f"or {JOB_BYTES // MB} for a batch."
        )
        raise ProblemError(TOO_LARGE, "body", cause, "Split it.")
    return finished(work, engine.settings.threads, progress)


def price_chain(order: ChainOrder, engine: Engine, progress: Progress | None = None) -> Any:
    """The parsed reply of `POST /price/chain`."""
    return json.loads(finished(ChainWork(order, engine.pricer), engine.settings.threads, progress))


def implied_volatilities(request: dict[str, Any]) -> list[float | None]:
    """Those that `POST /implied-volatility` gives for a request."""
    work = VolatilityWork(validated(VolatilityRequest, request), Memory(0))
    return [each["implied_volatility"] for each in json.loads(finished(work, 1, None))["results"]]


def finished(work: Workload[Any], threads: int, progress: Progress | None) -> str:
    """The reply of a workload, once all of it is done."""
    stop, lock, done = Stop(math.inf), threading.Lock(), 0

    def do(share: list[Any]) -> None:
        nonlocal done
        for task in share:
            stop.check()
            count = work.do(task, stop)
            with lock:
                done += count
                if progress:
                    progress(done, work.size)

    with ThreadPoolExecutor(threads) as pool:
        try:
            list(pool.map(do, work.shares))
        finally:  # On Ctrl-C, the threads must not go on.
            stop.abandon()
    if progress:
        progress(work.size, work.size)
    return "".join(work.reply(None))
