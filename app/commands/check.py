"""`jumpmesh price --check`: a second opinion on each price, from an independent pricer."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from app.commands import terminal
from app.engine import Engine
from app.offline import finished
from app.pricing.orders import Order
from app.problems import ProblemError
from app.reports.report import some
from app.schemas.faults import validated
from app.schemas.price import PriceRequest
from app.workers.cost import Cost
from app.workers.stop import Stop
from solver.limits import RANGES, SIMULATION_TOLERANCE
from solver.schema.notes import note_in

Fields = dict[str, Any]
Priced = tuple[str, Fields, Fields]  # What to call a price, the request for it, and its result.

COLUMNS = "method", "price", "error_estimate", "gap", "agrees", "skipped"  # Of a result's `check`.
ROUNDING = 1e-12  # Of a price. Two that are both exact may differ by so much.


def priced_in(request: Fields, reply: Fields, name: str = "") -> Iterator[Priced]:
    """Each price in the reply to one request, a chain or a batch."""
    if "price" in reply:
        yield name or "price", request, reply
    members = "options" if "options" in request else "requests"
    for k, (member, entry) in enumerate(
        zip(request.get(members, ()), reply.get("results", ()), strict=False)
    ):
        own = alone(request, member) if members == "options" else member
        yield from priced_in(
            own, entry.get("result", {}), f"{name}{'.' * bool(name)}{members}[{k}]"
        )


def alone(chain: Fields, member: Any) -> Fields:
    """The request for one option or note of a chain."""
    shared = {name: value for name, value in chain.items() if name != "options"}
    note = note_in(member)
    return shared | ({"option": member} if note is None else {"note": note})


def _second_request(request: Fields, result: Fields, retry: int) -> Fields:
    """By simulation, or for a simulated price by whatever `auto` takes."""
    own = {name: request.get(name) for name in ("model", "market", "option", "note")}
    if result["method"]["type"] == "monte_carlo":
        return own
    asked = request.get("method") or {}
    seed = (int(float(asked.get("seed") or 0)) + retry) % int(RANGES["seed"][1])
    method = {"type": "monte_carlo", "seed": seed, "paths": asked.get("paths")}
    tolerance = max(float(request.get("tolerance") or 0.0), SIMULATION_TOLERANCE)
    return own | {"method": method, "tolerance": tolerance}


def verdict(first: Fields, second: Fields) -> Fields:
    """The `check` of one result by another. They agree if the gap is within their bars together."""
    gap = second["price"] - first["price"]
    allowed = first["error_estimate"] + second["error_estimate"] + ROUNDING * abs(first["price"])
    figures = second["method"]["type"], second["price"], second["error_estimate"]
    return dict(zip(COLUMNS, (*figures, gap, abs(gap) <= allowed), strict=False))


class _Checks:
    """The `Workload` that gives each result its `check`."""

    def __init__(self, priced: Sequence[Priced], engine: Engine) -> None:
        self.shares, self.size, self.cost = [[each] for each in priced], len(priced), Cost(0.0)
        self._pricer = engine.pricer

    def do(self, task: Priced, stop: Stop) -> int:
        _, request, result = task
        result["check"] = self._check(request, result, 0, stop)
        if result["check"].get("agrees") is False:  # A large book would have false alarms.
            result["check"] = self._check(request, result, 1, stop)
        return 1

    def _check(self, request: Fields, result: Fields, retry: int, stop: Stop) -> Fields:
        try:
            order = Order(validated(PriceRequest, _second_request(request, result, retry)))
            if order.is_simulated and result["method"]["type"] == "monte_carlo":
                return {"skipped": "Only a simulation can price it."}
            return verdict(result, json.loads(self._pricer.price(order, stop)))
        except ProblemError as error:
            return {"skipped": error.problem.errors[0].cause}

    def reply(self, undone: ProblemError | None) -> list[str]:
        return []


def check(priced: Sequence[Priced], engine: Engine) -> tuple[list[str], bool]:
    """Add a `check` to each result. Returns a summary, and whether some were made and all agree."""
    with terminal.progress_bar("Checking", "option") as progress:
        finished(_Checks(priced, engine), engine.settings.threads, progress)
    made = [each for each in priced if "gap" in each[2]["check"]]
    made.sort(key=lambda each: (each[2]["check"]["agrees"], -abs(each[2]["check"]["gap"])))
    lines = [
        f"  {name}: {_shown(own, own['method']['type'])} and {_shown(found, found['method'])} "
        f"{'agree' if found['agrees'] else 'DISAGREE'}: the gap is {found['gap']:+.2g}."
        for name, _, own in made
        for found in [own["check"]]
    ]
    wrong = sum(not result["check"]["agrees"] for _, _, result in made)
    skipped = (result["check"].get("skipped") for _, _, result in priced)
    summary = [
        f"Checked {len(made):,} of {len(priced):,} prices; {wrong:,} disagree.",
        *some(lines),
        *terminal.counted(f"not checked: {reason}" for reason in skipped if reason),
    ]
    return summary, bool(made) and not wrong


def _shown(result: Fields, method: str) -> str:
    return f"{result['price']:.6g} +/- {result['error_estimate']:.2g} by {method}"
