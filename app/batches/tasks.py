"""Pricing one task of a batch or a job.

The outcome of a whole request is its entry in a reply. That of a part is lines of JSON: a header,
and then each member's entry.
"""

import contextlib
import json
import logging
from collections.abc import Callable
from typing import Any

from app.batches.parts import Part, Split, Task, Whole, order_of_part
from app.batches.reading import list_in
from app.checkpoint import working_to
from app.pricing.books import BookWork, is_explain
from app.pricing.chains import ChainWork
from app.pricing.documents import document_of
from app.pricing.entries import failure
from app.pricing.envelopes import request_of
from app.pricing.explain import ExplainOrder
from app.pricing.holdings import BookOrder, id_in
from app.pricing.orders import ChainOrder, Order
from app.pricing.pricer import Pricer
from app.pricing.risk import RiskOrder
from app.problems import ProblemError, internal_error
from app.schemas.chains import ChainRequest
from app.schemas.explain import ExplainRequest
from app.schemas.faults import validated
from app.schemas.price import PriceRequest
from app.schemas.risk import RiskRequest
from app.workers.stop import Stop
from app.workers.workload import Workload

logger = logging.getLogger(__name__)

NewStop = Callable[[], Stop]  # Gives the deadline of the next piece of work.


def outcome_of(task: Task, split: Split | None, pricer: Pricer, new_stop: NewStop) -> str:
    """Whatever goes wrong is in the outcome. `split` is that of a part's request."""
    try:
        with working_to(stop := new_stop()):
            stop.check()
            if isinstance(task, Whole):
                return _entry(document_of(task.text), pricer, stop, new_stop)
            assert split is not None
            return _lines(task, split, pricer, new_stop)
    except ProblemError as error:
        return failed(task, error)
    except Exception:
        logger.exception("item failed")
        return failed(task, internal_error())


def outcomes_of(tasks: list[Task], split: Split | None, pricer: Pricer, stop: Stop) -> list[str]:
    """`outcome_of` each task. Several are whole requests that look to differ only in their strikes.

    They are priced at once if they do. After any fault each is tried alone, which tells of it.
    """
    if len(wholes := [task for task in tasks if isinstance(task, Whole)]) > 1:
        with contextlib.suppress(Exception), working_to(stop):
            orders = _alike([document_of(task.text) for task in wholes])
            if orders and (replies := pricer.price_strip(orders, stop)):
                return [f'{{"result":{reply}}}' for reply in replies]
    return [outcome_of(task, split, pricer, lambda: stop) for task in tasks]


def _alike(documents: list[Any]) -> list[Order] | None:
    """The orders of some requests; None unless they are the same but for their strikes."""
    rests = [document | {"option": document["option"] | {"strike": None}} for document in documents]
    if any(rest != rests[0] for rest in rests):
        return None
    first, *others = (validated(PriceRequest, document) for document in documents)
    like = Order(first)
    return [like, *(Order(request, like) for request in others)]


def failed(task: Task, error: ProblemError) -> str:
    """The outcome of a task that was not priced."""
    if isinstance(task, Whole):
        return failure(error)
    ids = [id_in(json.loads(text, parse_int=float)) for text in task.members]
    return json.dumps({"places": task.places, "error": error.problem.model_dump(), "ids": ids})


def _finish(work: Workload[Any], new_stop: NewStop) -> None:
    """A chain that an earlier release stored whole has many shares, each as long as a part."""
    for share in work.shares:
        with working_to(stop := new_stop()):
            for task in share:
                work.do(task, stop)


def _entry(document: Any, pricer: Pricer, stop: Stop, new_stop: NewStop) -> str:
    if (name := list_in(document)) is None:
        return f'{{"result":{pricer.price(Order(validated(PriceRequest, document)), stop)}}}'
    if name == "options":
        _finish(chain := ChainWork(ChainOrder(validated(ChainRequest, document)), pricer), new_stop)
        return "".join(chain.reply(None))
    order: BookOrder = (
        ExplainOrder(validated(ExplainRequest, document))
        if is_explain(document)
        else RiskOrder(validated(RiskRequest, document))
    )
    _finish(book := BookWork(order, pricer), new_stop)
    return "".join([f'{{"{order.key}":', *book.reply(None), "}"])


def _lines(part: Part, split: Split, pricer: Pricer, new_stop: NewStop) -> str:
    header: dict[str, Any] = {"places": part.places}
    if split.name == "options":
        order = ChainOrder(request_of(ChainRequest, split.head, split.name, part.members))
        _finish(chain := ChainWork(order, pricer), new_stop)
        header["warnings"], entries = chain.warnings, list(filter(None, chain.entries))
    else:
        whole = order_of_part(split, part)
        _finish(book := BookWork(whole, pricer), new_stop)
        reply = header[whole.key] = json.loads("".join(book.reply(None)))
        entries = [json.dumps(each, separators=(",", ":")) for each in reply.pop("positions")]
        for own in reply.get("by_underlying", {}).values():
            own["positions"] = []
    return "\n".join([json.dumps(header), *entries])
