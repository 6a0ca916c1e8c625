"""A request for implied volatilities, as a workload."""

import json
import math
from typing import Any

import numpy as np

import solver
from app.checkpoint import CHECKPOINT
from app.pricing.entries import failing_alone, listed
from app.pricing.orders import about_market, cut_groups, read_each
from app.pricing.translate import Translator
from app.problems import BROKEN, INVALID, ProblemError
from app.schemas.chains import PriceQuote, VolatilityRequest
from app.schemas.faults import validated
from app.workers.cost import Cost, volatility_cost
from app.workers.memory import Memory
from app.workers.stop import Stop
from app.workers.workload import TURN_SECONDS, Json, packed
from solver.contracts.groups import Group
from solver.implied.black_scholes import implied_in

ENTRY_BYTES = 200


class VolatilityWork:
    """The `Workload` of some quotes. A bad quote has its reason from the start."""

    def __init__(self, request: VolatilityRequest, memory: Memory) -> None:
        self._translator, self._memory = Translator(request.market), memory
        with self._translator.refusing():
            self._market = self._translator.market()
        read, _ = read_each(request.quotes, self._translator, self._quote)
        self.size, self._prices = len(read), np.zeros(len(read))
        self._entries: list[str | None] = [None] * self.size
        options: list[solver.Option | None] = [None] * self.size
        for place, each in enumerate(read):
            if isinstance(each, ProblemError):
                self._entries[place] = _entry(math.nan, each.problem.detail)
            else:
                options[place], self._prices[place] = each
        groups, errors = cut_groups(self._market, options)
        for place, error in errors.items():
            self._entries[place] = _entry(math.nan, str(error))
        costed = [(group, self._cost_of(group).seconds) for group in groups]
        self.shares = packed(costed, TURN_SECONDS)
        self.cost = Cost(sum(seconds for _, seconds in costed), self.size * ENTRY_BYTES)

    def do(self, task: Group, stop: Stop) -> int:
        def find(members: list[int]) -> None:
            group = task.part(np.array(members))
            with (
                self._memory.waiting_for(self._cost_of(group).bytes, stop),
                self._translator.refusing(),
            ):
                found = implied_in(group, self._prices[group.places], stop)
            entries = map(_entry, found.volatility.tolist(), found.reasons)
            for place, entry in zip(group.places.tolist(), entries, strict=True):
                self._entries[place] = entry

        def fail(members: list[int], error: ProblemError) -> None:
            for k in members if error.kind in (INVALID, BROKEN) else ():
                self._entries[task.places[k]] = _entry(math.nan, error.problem.detail)

        failing_alone(list(range(len(task.places))), find, fail)
        return len(task.places)

    def reply(self, undone: ProblemError | None) -> Json:
        """A missed deadline refuses the whole, since a reason says that there is no volatility."""
        if undone and None in self._entries:
            raise undone
        warnings = self._translator.warnings(about_market(self._market))
        results = listed(filter(None, self._entries))
        return ['{"results":', *results, f',"warnings":{json.dumps(warnings)}}}']

    def _quote(self, document: Any, own: Translator) -> tuple[solver.Option, float]:
        """The reply has no warnings for one quote, so those about its expiry join the market's."""
        quote = validated(PriceQuote, document)
        option = own.option(quote.option)
        self._translator.adopt_remarks(own)
        return option, quote.price

    def _cost_of(self, group: Group) -> Cost:
        CHECKPOINT.check()
        return volatility_cost(self._market, group.option, len(group.places))


def _entry(volatility: float, reason: str | None) -> str:
    if reason or not math.isfinite(volatility):
        return f'{{"implied_volatility":null,"reason":{json.dumps(reason or "None was found.")}}}'
    return f'{{"implied_volatility":{volatility!r},"reason":null}}'
