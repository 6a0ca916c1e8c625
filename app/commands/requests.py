"""`jumpmesh price FILE`: a request, a chain or a batch as JSON."""

import math
import re
import sys
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from tqdm import tqdm

from app.commands import files
from app.engine import Engine
from app.pricing.books import Share, price_items, shares_of
from app.pricing.chains import ChainOrder
from app.pricing.documents import document_of, text_of
from app.pricing.entries import Item, results_of
from app.pricing.pricer import Order
from app.pricing.quote_files import HINTS
from app.problems import TOO_LARGE, ProblemError
from app.schemas.chains import ChainRequest
from app.schemas.faults import validated
from app.schemas.price import PriceRequest
from app.settings import CHAIN_BYTES, JOB_BYTES, JOB_ITEMS, MB, REQUEST_BYTES
from app.workers.cost import SOLVE_SECONDS
from app.workers.stop import Stop
from solver.contracts.groups import Group

Part = TypeVar("Part")


def run(flags: dict[str, Any], engine: Engine) -> int:
    """Write the reply that the service would. Returns 1 if a request has an error."""
    if flags["file"].lower().endswith((".csv", ".xlsx")) or flags.keys() & {*HINTS, "tolerance"}:
        raise files.MisuseError(
            "a book, and the flags for one, need --fit; JSON holds its own settings."
        )
    files.require_writable(flags.get("output"))
    try:
        reply = _reply(files.read(flags["file"], JOB_BYTES), engine)
    except ProblemError as error:
        files.write(flags.get("output"), error.problem.model_dump_json().encode() + b"\n")
        print(f"jumpmesh: {error.problem.detail}", file=sys.stderr)
        return 1
    files.write(flags.get("output"), reply.encode() + b"\n")
    if failed := reply.count('{"error":{'):
        print(f"jumpmesh: {failed} of the requests failed; see their errors.", file=sys.stderr)
    return int(failed > 0)


def _reply(data: bytes, engine: Engine) -> str:
    """There is no deadline."""
    text = text_of(data) if len(data) <= JOB_BYTES else ""
    if re.search(r'"requests"\s*:', text):
        return results_of(_price_book(shares_of(text, JOB_ITEMS, SOLVE_SECONDS), engine))
    if re.search(r'"options"\s*:', text) and len(data) <= CHAIN_BYTES:
        return results_of(
            price_chain(ChainOrder(validated(ChainRequest, document_of(text))), engine)
        )
    if len(data) > REQUEST_BYTES:
        cause = (
            f"It is past {REQUEST_BYTES // MB} MiB for a request or {JOB_BYTES // MB} for a batch."
        )
        raise ProblemError(TOO_LARGE, "body", cause, "Split it.")
    order = Order(validated(PriceRequest, document_of(text)))
    return engine.pricer.price(order, Stop(math.inf))


def _side_by_side(
    work: Callable[[Part, Stop], Iterable[list[Item]]],
    parts: list[Part],
    total: int,
    engine: Engine,
) -> list[Item]:
    """The entries that `work` gives for each part, with a progress bar of `total` options."""
    stop, entries = Stop(math.inf), list[Item]()

    def do(part: Part) -> None:
        for done in work(part, stop):
            entries.extend(done)
            progress.update(len(done))

    with (
        tqdm(total=total, unit="option", disable=None) as progress,
        ThreadPoolExecutor(engine.settings.threads) as threads,
    ):
        try:
            list(threads.map(do, parts))
        finally:  # On Ctrl-C, the threads must not go on.
            stop.abandon()
    return entries


def price_chain(order: ChainOrder, engine: Engine) -> list[Item]:
    """The entries of a chain."""

    def work(group: Group, stop: Stop) -> list[list[Item]]:
        return [engine.pricer.price_group(order, group, stop)]

    total = sum(len(group.places) for group in order.groups)
    return order.refused + _side_by_side(work, order.groups, total, engine)


def _price_book(shares: list[Share], engine: Engine) -> list[Item]:
    def work(share: Share, stop: Stop) -> Iterable[list[Item]]:
        pending = deque(share.items)
        while pending and not stop.is_abandoned:
            yield price_items(pending, engine.pricer, lambda: stop, 0.1)

    return _side_by_side(work, shares, sum(len(share.items) for share in shares), engine)
