"""Pricing a file with no server."""

import math
import re
from collections import deque
from concurrent.futures import ThreadPoolExecutor

from tqdm import tqdm

from app.engine import Engine
from app.pricing.books import Item, Share, price_items, results_of, shares_of
from app.pricing.documents import document_of, text_of
from app.pricing.pricer import Order
from app.problems import TOO_LARGE, ProblemError
from app.schemas.faults import validated
from app.schemas.price import PriceRequest
from app.settings import JOB_BYTES, JOB_ITEMS, MB, REQUEST_BYTES
from app.workers.cost import SOLVE_SECONDS
from app.workers.stop import Stop


def price_file(data: bytes, engine: Engine) -> tuple[str, int]:
    """The reply of `/price` or `/price/batch`, and how many items failed. There is no deadline."""
    text = text_of(data) if len(data) <= JOB_BYTES else ""
    if re.search(r'"requests"\s*:', text):
        entries = _price_book(shares_of(text, JOB_ITEMS, SOLVE_SECONDS), engine)
        failed = sum(entry.startswith('{"error"') for _, entry in entries)
        return f'{{"results":{results_of(entries)}}}', failed
    if len(data) > REQUEST_BYTES:
        cause = (
            f"It is past {REQUEST_BYTES // MB} MiB for a request or {JOB_BYTES // MB} for a batch."
        )
        raise ProblemError(TOO_LARGE, "body", cause, "Split it.")
    order = Order(validated(PriceRequest, document_of(text)))
    return engine.pricer.price(order, Stop(math.inf)), 0


def _price_book(shares: list[Share], engine: Engine) -> list[Item]:
    stop, total = Stop(math.inf), sum(len(share.items) for share in shares)
    entries: list[Item] = []

    def price_share(share: Share) -> None:
        pending = deque(share.items)
        while pending and not stop.is_abandoned:
            done = price_items(pending, engine.pricer, lambda: stop, 0.1)
            entries.extend(done)
            progress.update(len(done))

    with (
        tqdm(total=total, unit="option", disable=None) as progress,
        ThreadPoolExecutor(engine.settings.threads) as threads,
    ):
        try:
            list(threads.map(price_share, shares))
        finally:  # On Ctrl-C, the threads must not go on.
            stop.abandon()
    return entries
