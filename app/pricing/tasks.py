"""Pricing one task of a batch or a job, and putting a request's parts together again.

The outcome of a whole request is its entry in a reply. That of a part is lines of JSON: a header,
and then each member's entry.
"""

import json
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import solver
from app.checkpoint import working_to
from app.pricing.batches import list_in
from app.pricing.chains import ChainWork, chain_reply
from app.pricing.dating import UNUSED
from app.pricing.documents import document_of
from app.pricing.entries import failure
from app.pricing.envelopes import request_of
from app.pricing.orders import ChainOrder, Order
from app.pricing.parts import Part, Split, Task, Whole
from app.pricing.portions import Portion, risk_reply
from app.pricing.pricer import Pricer
from app.pricing.risk import RiskOrder, RiskWork, id_in
from app.problems import Kind, Problem, ProblemError, internal_error
from app.schemas.chains import ChainRequest
from app.schemas.faults import validated
from app.schemas.price import PriceRequest
from app.schemas.risk import RiskRequest
from app.workers.stop import Stop
from app.workers.workload import Json, Workload

logger = logging.getLogger(__name__)

NewStop = Callable[[], Stop]  # Gives the deadline of the next piece of work.


class Parts(NamedTuple):
    """The `outcomes` so far of the parts of a request whose list `name` has `size` members."""

    name: str
    size: int
    outcomes: list[str]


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
    _finish(book := RiskWork(RiskOrder(validated(RiskRequest, document)), pricer), new_stop)
    return "".join(['{"risk":', *book.reply(None), "}"])


def _lines(part: Part, split: Split, pricer: Pricer, new_stop: NewStop) -> str:
    header: dict[str, Any] = {"places": part.places}
    if split.name == "options":
        order = ChainOrder(request_of(ChainRequest, split.head, split.name, part.members))
        _finish(chain := ChainWork(order, pricer), new_stop)
        header["warnings"], entries = chain.warnings, list(filter(None, chain.entries))
    else:
        request = request_of(RiskRequest, split.head, split.name, part.members)
        _finish(book := RiskWork(RiskOrder(request), pricer), new_stop)
        header["risk"] = json.loads("".join(book.reply(None)))
        entries = [json.dumps(e, separators=(",", ":")) for e in header["risk"].pop("positions")]
    return "\n".join([json.dumps(header), *entries])


def joined(parts: Parts, undone: ProblemError | None) -> Json:
    """The entry of a request, from its parts. `undone` is why some may have no outcome."""
    done: list[tuple[dict[str, Any], list[str]]] = []
    left_out: dict[int, tuple[str | None, ProblemError]] = {}
    for outcome in parts.outcomes:
        first, *entries = outcome.split("\n")
        if "error" in (header := json.loads(first)):
            error = _error_of(header["error"])
            left_out |= {
                k: (n, error) for k, n in zip(header["places"], header["ids"], strict=True)
            }
        else:
            done.append((header, entries))
    if not done:
        return [failure(left_out[min(left_out)][1] if left_out else undone or internal_error())]
    priced = {place for header, _ in done for place in header["places"]}
    if undone:
        left_out = {
            k: left_out.get(k, (None, undone)) for k in range(parts.size) if k not in priced
        }
    if parts.name == "options":
        return _chain(parts.size, done, left_out)
    portions = [
        Portion(
            h["places"], solver.Risk.from_dict(h["risk"] | {"positions": map(json.loads, e)}), e
        )
        for h, e in done
    ]
    return ['{"risk":', *risk_reply(portions, left_out), "}"]


def _chain(
    size: int,
    done: list[tuple[dict[str, Any], list[str]]],
    left_out: dict[int, tuple[str | None, ProblemError]],
) -> Json:
    entries: list[str | None] = [None] * size
    failures = {error: failure(error) for error in {error for _, error in left_out.values()}}
    for place, (_, error) in left_out.items():
        entries[place] = failures[error]
    for header, own in done:
        for place, entry in zip(header["places"], own, strict=True):
            entries[place] = entry
    said = [header["warnings"] for header, _ in done]
    warnings = [
        text
        for text in dict.fromkeys(text for each in said for text in each)
        if UNUSED not in text or all(text in each for each in said)
    ]
    return chain_reply(entries, warnings, None)


def _error_of(document: dict[str, Any]) -> ProblemError:
    problem = Problem.model_validate(document)
    kind = Kind(problem.status, problem.type.rpartition(":")[2], problem.title)
    return ProblemError(
        kind, problem.field, problem.cause, problem.remedy, others=problem.errors[1:]
    )
