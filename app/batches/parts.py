"""The items of a batch as tasks: whole requests, and parts of chains and of books of positions.

docs/jobs.md describes how they are stored.
"""

import contextlib
import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from app.checkpoint import CHECKPOINT
from app.pricing.books import order_of
from app.pricing.documents import document_of
from app.pricing.envelopes import Envelope
from app.pricing.holdings import BookOrder
from app.pricing.orders import group_size
from app.problems import INVALID, MALFORMED, ProblemError
from app.schemas.fields import lower_case
from app.workers.cost import (
    CHAIN_SOLVES,
    CHECKING,
    ENTRY_BYTES,
    LOOK_UP_SECONDS,
    SIMULATION_SECONDS,
    SOLVE_SECONDS,
    TRANSFORM_SECONDS,
    extra_solves,
)
from app.workers.workload import packed
from solver.market.dates import read_date
from solver.memos import memo
from solver.portfolio.setting import Plan as BookPlan

PART_SECONDS = 0.25  # Estimated work in a part, unless it is one group.
MARCH_SECONDS, MARCH_OPTIONS = 2.0, 10_000  # Of a part that holds Europeans under leverage.
HEAD_READINGS = 4  # A part's work is at least so many times that of reading its model and market.


class Whole(NamedTuple):
    """A request that one thread prices, at its `place` in the batch."""

    place: int
    text: str

    @property
    def key(self) -> str:
        """What its outcome is kept under."""
        return str(self.place)

    @property
    def size(self) -> int:
        """In options, as far as is known without reading it."""
        return 1


class Part(NamedTuple):
    """Some `members` of the request at `place`, as JSON, with their own `places` in its list."""

    place: int
    number: int
    places: list[int]
    members: list[str]

    @property
    def key(self) -> str:
        """What its outcome is kept under."""
        return f"{self.place}:{self.number}"

    @property
    def size(self) -> int:
        """In options."""
        return len(self.places)


Task = Whole | Part


class Split(NamedTuple):
    """A request in `parts`: its `head` as JSON, and the `name` and `size` of its list."""

    name: str
    size: int
    parts: int
    head: str


class Plan(NamedTuple):
    """How a chain or a book is priced: its `tasks` with their estimated seconds.

    `split` is None if it stays whole. A book's reply has `ladder_bytes` of scenarios, and until its
    parts are joined they hold `passing_bytes` more, since each has a ladder of its own.
    """

    split: Split | None
    tasks: list[tuple[Task, float]]
    ladder_bytes: int = 0
    passing_bytes: int = 0


class _Groups(NamedTuple):
    """A request's `head`, and the places and seconds of the members that are priced together."""

    head: str
    costed: list[tuple[list[int], float]]
    ladder_bytes: int = 0  # Of one ladder of scenarios.
    position_bytes: int = 0  # What the positions take beyond the entries of as many prices.


def plan_of(place: int, envelope: Envelope) -> Plan:
    """The tasks of the request at `place`. One that is small stays whole."""
    assert envelope.name is not None
    try:
        head, costed, ladder, own = (_chain if envelope.name == "options" else _book)(envelope)
    except ProblemError as error:
        if error.kind not in (INVALID, MALFORMED):
            raise
        # Pricing it meets the same error, which becomes its entry.
        text = envelope.head if error.kind is INVALID else envelope.text
        return Plan(None, [(Whole(place, text), 0.0)])
    least = max(PART_SECONDS, HEAD_READINGS * CHECKING.cost(len(head)).seconds)
    packs = packed(((each, each[1]) for each in costed), least)
    if len(packs) < 2:
        whole = Whole(place, envelope.text), sum(seconds for _, seconds in costed)
        return Plan(None, [whole], ladder + own)
    tasks: list[tuple[Task, float]] = []
    for number, pack in enumerate(packs):
        places = [k for some, _ in pack for k in some]
        part = Part(place, number, places, [envelope.members[k] for k in places])
        tasks.append((part, sum(seconds for _, seconds in pack)))
    split = Split(envelope.name, len(envelope.members), len(packs), head)
    return Plan(split, tasks, ladder + own, ladder * len(packs))


def _book(envelope: Envelope) -> _Groups:
    """Every part must have the plans of the whole book, so the head gets them."""
    order = order_of(envelope.head, envelope.members)
    plans = json.dumps([[name, *plan] for name, plan in order.plans.items()])
    head = envelope._replace(fields=[*envelope.fields, ("plans", plans)]).head
    costed = [(places, cost.seconds) for places, cost in order.portions()]
    (first, seconds), *others = costed  # Whichever part comes first makes the refits for all.
    costed = [(first, seconds + order.shared_cost.seconds), *others]
    own = order.own_bytes - ENTRY_BYTES * len(order.positions)
    return _Groups(head, costed, order.ladder_bytes, own)


def order_of_part(split: Split, part: Part) -> BookOrder:
    """A job of format 2 has no plans. Its head has the pillars, and its smile is the model's."""
    head = document_of(split.head)
    stored = head.pop("plans", None) or [[None, "model", head.get("vega_pillars") or (), ()]]
    plans = {name: BookPlan(smile, *map(tuple, times)) for name, smile, *times in stored}
    return order_of(json.dumps(head), part.members, plans)


def _chain(envelope: Envelope) -> _Groups:
    """Options are grouped unchecked, which is twice as quick.

    These are the groups of `/price/chain`, and so give its very prices, unless one maturity is
    written in two ways or the model has leverage. Then they still agree within their error bars.
    """
    head = document_of(envelope.head)
    listed = head.get("outputs")
    outputs = [str(lower_case(name)) for name in listed] if isinstance(listed, list) else []
    groups: dict[_Likeness, list[int]] = {}
    for place, text in enumerate(envelope.members):
        CHECKPOINT.check()
        groups.setdefault(_likeness(head, document_of(text)), []).append(place)
    costed, marched = [], []
    has_grid, has_march = (
        needs_grid(head),
        _has(head, "model", "leverage") and not extra_solves(outputs),
    )
    for likeness, group in groups.items():
        if likeness.is_simulated:
            costed += [([place], SIMULATION_SECONDS) for place in group]
            continue
        if has_march and likeness.has_formula:
            marched += group
            continue
        seconds = TRANSFORM_SECONDS if likeness.has_formula and not has_grid else SOLVE_SECONDS
        for some in _cut(group, group_size(outputs, likeness.is_vanilla)):
            solves = min(len(some), CHAIN_SOLVES) + len(some) * extra_solves(outputs)
            costed.append((some, seconds * solves + len(some) * LOOK_UP_SECONDS))
    # Under leverage one forward march prices all the Europeans, so they stay together.
    costed += [(some, MARCH_SECONDS) for some in _cut(sorted(marched), MARCH_OPTIONS)]
    return _Groups(envelope.head, costed)


def needs_grid(request: dict[str, Any]) -> bool:
    """Whether an unchecked request's model or market takes Europeans away from Fourier."""
    return _has(request, "market", "dividends") or _has(request, "model", "leverage")


def may_be_simulated(request: dict[str, Any], option: dict[str, Any]) -> bool:
    """Whether an unchecked request asks for a simulation, or its option may need one."""
    is_asked = _has(request, "method", "type") and lower_case(request["method"]["type"])
    has_figure = option.get("average") or (option.get("forward_start") and needs_grid(request))
    return is_asked == "monte_carlo" or bool(has_figure)


def _has(request: dict[str, Any], holder: str, name: str) -> bool:
    return isinstance(request.get(holder), dict) and bool(request[holder].get(name))


class _Likeness(NamedTuple):
    """All that an option has in common with those that share its solves."""

    terms: str
    is_vanilla: bool
    has_formula: bool
    is_simulated: bool = False


def _likeness(head: dict[str, Any], option: Any) -> _Likeness:
    if not isinstance(option, dict):
        return _Likeness("", True, True)
    if may_be_simulated(head, option):
        return _Likeness("", False, False, is_simulated=True)
    terms = {
        name: _plain(name, value) if isinstance(value, str) else value
        for name, value in option.items()
        if value is not None
    }
    if terms.get("payoff") == "vanilla":
        del terms["payoff"]
    if not {"barrier", "upper_strike"} & terms.keys():  # Those do not scale with the strike.
        terms.pop("strike", None)
    is_vanilla = not {"barrier", "payoff"} & terms.keys()
    has_formula = terms.get("exercise") == "european" and "barrier" not in terms
    return _Likeness(repr(sorted(terms.items())), is_vanilla, has_formula)


@memo(4096)
def _plain(name: str, text: str) -> object:
    """The same for the usual ways of writing one value."""
    with contextlib.suppress(ValueError):
        if name == "expiry":
            return read_date(text)
        return float(text)
    return lower_case(text)


def _cut(places: Sequence[int], size: int) -> Iterator[list[int]]:
    return (list(places[at : at + size]) for at in range(0, len(places), size))
