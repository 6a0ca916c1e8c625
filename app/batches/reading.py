"""Reading a batch or a job into shares, so that items that share a solve stay together."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from app.batches.parts import Split, Task, Whole, may_be_simulated, needs_grid, plan_of
from app.checkpoint import CHECKPOINT
from app.pricing.documents import Reader, TooLongError
from app.pricing.envelopes import MOST_MEMBERS, Envelope
from app.problems import INVALID, TOO_LARGE, ProblemError
from app.schemas.faults import printable, unknown_field
from app.schemas.fields import lower_case
from app.settings import BOOK_OPTIONS, CHAIN_BYTES, MB, REQUEST_BYTES
from app.workers.cost import (
    LOOK_UP_SECONDS,
    SIMULATION_SECONDS,
    SOLVE_SECONDS,
    TRANSFORM_SECONDS,
    entry_bytes,
)

SHARE_ITEMS, SHARE_BYTES = 1000, 2**20
STRIP_ITEMS = 200  # Their look-ups hold a thread for about one turn.
_LISTS = {name: MOST_MEMBERS[name] for name in ("options", "positions")}


class Batch(NamedTuple):
    """Requests as `shares`, each the tasks of one thread. `splits` are those in parts, by place."""

    shares: list[list[Task]]
    splits: dict[int, Split]
    items: int
    options: int
    seconds: float  # Estimated, of all the work.
    reply_bytes: int  # Estimated.
    request_bytes: int
    passing_bytes: list[int]  # For each split request, what its parts hold beyond its reply.
    strips: dict[int, int]  # By place, a number that items share if only their strikes differ.

    @property
    def job_bytes(self) -> int:
        """What a job's results take at the most.

        Its books are priced in order, and each is joined when it is done, so two are in parts.
        """
        return self.reply_bytes + sum(sorted(self.passing_bytes)[-2:])


class _Solve(NamedTuple):
    """A hash of what an item's solve depends on, and its cost. A wrong guess costs only time."""

    mark: int = 0
    seconds: float = 0.0
    serves_any_strike: bool = False


def list_in(document: Any) -> str | None:
    """`options` for a chain, `positions` for a book's risk, and None for any other request."""
    if not isinstance(document, dict) or "option" in document or "note" in document:
        return None
    return next((name for name in _LISTS if name in document), None)


def batch_of(text: str, most_items: int, share_seconds: float) -> Batch:
    """Shares hold about `share_seconds` of work. Only a very long group of items is ever cut."""
    groups: dict[_Solve, list[Task]] = {}
    envelopes: dict[int, Envelope] = {}
    strips: dict[int, int] = {}
    items = options = reply_bytes = 0
    for place, (item, document) in enumerate(_items(text, most_items)):
        count = len(item.members) if isinstance(item, Envelope) else 1
        items, options = items + 1, options + count
        if options > BOOK_OPTIONS:
            cause = f"With those of its chains and books, it has more than {BOOK_OPTIONS} options."
            raise ProblemError(INVALID, "requests", cause, f"Send at most {BOOK_OPTIONS} at once.")
        reply_bytes += count * entry_bytes(_outputs(document))
        if isinstance(item, Envelope):
            envelopes[place] = item
        else:
            solve = _solve_of(document)
            (group := groups.setdefault(solve, [])).append(Whole(place, item))
            if solve.serves_any_strike and not document.get("outputs"):
                spot = repr(document["market"].get("spot"))
                strips[place] = hash((solve, spot, len(group) // STRIP_ITEMS))
    runs = [
        (run, solve.seconds + LOOK_UP_SECONDS * len(run))
        for solve, group in groups.items()
        for run in _runs(group)
    ]
    splits, passing = {}, []
    for place in list(envelopes):
        plan = plan_of(place, envelopes.pop(place))
        runs += [([task], seconds) for task, seconds in plan.tasks]
        reply_bytes += plan.ladder_bytes
        if plan.split:
            splits[place] = plan.split
            passing.append(plan.passing_bytes)
    runs.sort(key=lambda run: run[0][0].place)
    seconds = sum(seconds for _, seconds in runs)
    shares = _shares(runs, share_seconds)
    return Batch(shares, splits, items, options, seconds, reply_bytes, len(text), passing, strips)


def _length(task: Task) -> int:
    return len(task.text) if isinstance(task, Whole) else sum(map(len, task.members))


def _runs(group: list[Task]) -> Iterator[list[Task]]:
    CHECKPOINT.check()
    count = min(max(SHARE_BYTES // max(map(_length, group)), 1), SHARE_ITEMS)
    return (group[at : at + count] for at in range(0, len(group), count))


def _shares(runs: list[tuple[list[Task], float]], seconds: float) -> list[list[Task]]:
    shares: list[list[Task]] = []
    work, size = 0.0, 0
    for run, cost in runs:
        CHECKPOINT.check()
        length = sum(map(_length, run))
        is_full = not shares or len(shares[-1]) + len(run) > SHARE_ITEMS
        if is_full or work >= seconds or size + length > SHARE_BYTES:
            shares.append([])
            work, size = 0.0, 0
        shares[-1] += run
        work, size = work + cost, size + length
    return shares


def _outputs(document: Any) -> list[str]:
    listed = document.get("outputs") if isinstance(document, dict) else None
    return [str(lower_case(name)) for name in listed[:20]] if isinstance(listed, list) else []


def _solve_of(document: Any) -> _Solve:
    try:
        market, option = (
            document["market"].copy(),
            (document.get("note") or document["option"]).copy(),
        )
        market.pop("spot", None)
        # Dividends, leverage and further levels have sizes in strikes, which shape the solve.
        has_grid = needs_grid(document) or bool(option.get("barrier") or document.get("note"))
        if is_scaled := not (has_grid or option.get("upper_strike")):
            option.pop("strike", None)
        parts = document["model"], market, option
        settings = document.get("tolerance"), document.get("method")
        has_formula = str(option.get("exercise")).lower() == "european" and not has_grid
        cost = TRANSFORM_SECONDS if has_formula and not settings[1] else SOLVE_SECONDS
        if may_be_simulated(document, option):  # It shares its work with no other.
            return _Solve(hash(repr(document)), SIMULATION_SECONDS)
        mark = hash(repr(([sorted(part.items()) for part in parts], settings)))
        return _Solve(mark, cost, is_scaled)
    except (TypeError, KeyError, ValueError, AttributeError, RecursionError):
        return _Solve()


def _items(text: str, most: int) -> Iterator[tuple[str | Envelope, Any]]:
    """Each of `requests` and its parsed value, or its head's, so that all are never held parsed."""
    reader = Reader(text)
    try:
        if not reader.takes("{"):
            reader.value(REQUEST_BYTES)
            raise ProblemError(INVALID, "body", "It is not an object.", 'Send {"requests": [...]}.')
        is_found = False
        for key in reader.keys():  # noqa: SIM118
            if key != "requests" or is_found:
                raise _stray(key)
            if not (is_found := reader.takes("[")):
                reader.value(REQUEST_BYTES)
                raise ProblemError(
                    INVALID, key, "It is not a list.", "Put them in square brackets."
                )
            for place, _ in enumerate(reader.entries()):
                if place == most:
                    cause = f"It has more than {most} entries."
                    raise ProblemError(INVALID, key, cause, f"Send at most {most} at once.")
                yield _item(reader, place)
    except TooLongError:
        cause = (
            f"One entry is longer than {REQUEST_BYTES // MB} MiB for one option, or "
            f"{CHAIN_BYTES // MB} MiB for a chain or a book of positions."
        )
        raise ProblemError(
            TOO_LARGE, "requests", cause, "Split it, or shorten its lists."
        ) from None
    if not is_found:
        raise ProblemError(INVALID, "requests", "It is missing.", "Add it.")
    reader.ends()


def _item(reader: Reader, place: int) -> tuple[str | Envelope, Any]:
    start = reader.at
    try:
        text, document = reader.value(REQUEST_BYTES)
        if not (name := list_in(document)) or not isinstance(document[name], list):
            return text, document
    except TooLongError:
        pass
    reader.at = start
    if reader.takes("{"):
        envelope = Envelope.read(reader, _LISTS, f"requests[{place}].")
        if envelope.name and reader.at - start <= CHAIN_BYTES:
            outputs = dict(envelope.fields).get("outputs", "null")
            return envelope, {"outputs": Reader(outputs).value(CHAIN_BYTES)[1]}
    raise TooLongError


def _stray(key: str) -> ProblemError:
    if key == "requests":
        return ProblemError(
            INVALID, key, "This duplicate key is given more than once.", "Keep one."
        )
    remedy = unknown_field(key, ["requests"])
    return ProblemError(INVALID, printable(key), "It is not a known field.", remedy)
