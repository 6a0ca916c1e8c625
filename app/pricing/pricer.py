"""One request or one group of a chain, priced."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np

import solver
from app.cache.recent import RecentlyPriced
from app.cache.tiers import Fetches, Hit, NotHeldError, Tier, TieredCache
from app.metrics import Metrics
from app.pricing.entries import Item, failing_alone, failure
from app.pricing.orders import ChainOrder, Order
from app.pricing.translate import Translator
from app.problems import ProblemError
from app.schemas.price import PriceReply
from app.workers.memory import Memory
from solver.cache import for_one_call
from solver.contracts.groups import Group
from solver.contracts.kinds import fixing_times
from solver.pricing.results import results_of
from solver.pricing.single import price_strip
from solver.valuation.groups import valuation_of
from solver.valuation.valuation import default_tolerance

_ALWAYS_SHOWN = "kernel", "time_scheme", "grid"  # Of the method that was used.


class Pricer:
    """The solver with this process's cache and memory. Threads share it, and it replies in JSON."""

    def __init__(self, cache: TieredCache, memory: Memory, metrics: Metrics) -> None:
        self._cache, self._memory, self._metrics = cache, memory, metrics
        self._recent = RecentlyPriced()

    @contextmanager
    def solving(self, size: int, deadline: solver.Deadline) -> Iterator[Fetches]:
        """The cache for one solve, once there are `size` bytes of memory for it."""
        with self._memory.waiting_for(size, deadline):
            deadline.check()
            yield self._cache.fetches(deadline)

    def price(
        self,
        order: Order,
        deadline: solver.Deadline,
        *,
        has_memory: bool = False,
        spare: ThreadPoolExecutor | None = None,
    ) -> str:
        """Solve if need be. It first waits for the memory, unless the caller has taken that."""
        with self.solving(0 if has_memory else order.cost.bytes, deadline) as fetches:
            return self._reply(order, fetches, deadline, spare)

    def price_strip(self, orders: list[Order], deadline: solver.Deadline) -> list[str] | None:
        """What `price` gives for each, far sooner. They must differ only in their strikes.

        It is None if they cannot share their solves.
        """
        first, options = orders[0], [order.option for order in orders]
        if first.outputs:
            return None
        with self.solving(first.cost.bytes, deadline) as fetches:
            asked = first.tolerance, first.method, fetches, deadline
            if (results := price_strip(first.model, first.market, options, *asked)) is None:
                return None
        self._recent.add(first.model, first.option)
        replies, use = [], fetches.summary()
        # Only the first price from each solution waited for it.
        uses: dict[solver.Grid | None, tuple[Hit, Tier | None]] = {None: ("none", None)}
        for order, result in zip(orders, results, strict=True):
            grid = result.method.grid
            replies.append(self._json(order, order.translator, result, uses.get(grid, use)))
            uses.setdefault(grid, ("solution", "memory"))
        return replies

    def look_up(self, order: Order) -> str | None:
        """The reply if it is only a read from this process's memory, and so fit for the loop."""
        is_quick = not (order.outputs or isinstance(order.option, solver.Note))
        is_quick &= not (order.method.type == "monte_carlo" or fixing_times(order.option))
        if not (is_quick and self._recent.has(order.model, order.option)):
            return None
        try:
            return self._reply(order, self._cache.peeks(), None)
        except NotHeldError:
            return None

    def price_group(self, order: ChainOrder, group: Group, deadline: solver.Deadline) -> list[Item]:
        """The entries of a reply for one group of a chain. A fault is each option's own."""
        places: list[int] = group.places.tolist()
        entries: dict[int, str] = {}

        def price(members: list[int]) -> None:
            if members := [k for k in members if places[k] not in entries]:
                some = group if len(members) == len(places) else group.part(np.array(members))
                with order.translators[places[members[0]]].refusing():
                    entries.update(self._entries(order, some, deadline))

        def fail(members: list[int], error: ProblemError) -> None:
            entry = failure(error)
            for k in members:
                entries.setdefault(places[k], entry)

        failing_alone(list(range(len(places))), price, fail)
        return list(entries.items())

    def _entries(
        self, order: ChainOrder, group: Group, deadline: solver.Deadline
    ) -> Iterator[Item]:
        with self.solving(order.cost_of(group).bytes, deadline) as fetches:
            cache, use = for_one_call(fetches), None
            model, method = order.model, order.method
            tolerance = order.tolerance or default_tolerance(model, group.contract, method)
            valuation = valuation_of(model, group, tolerance, cache, deadline, method)
            results = results_of(
                valuation, group, order.outputs, order.warnings_of(group), order.shared
            )
            for place, result in zip(group.places.tolist(), results, strict=True):
                use = use or fetches.summary()
                reply = self._json(order, order.translators[place], result, use)
                yield place, f'{{"result":{reply}}}'
                deadline.check()
        self._recent.add(order.model, group.option)

    def _reply(
        self,
        order: Order,
        fetches: Fetches,
        deadline: solver.Deadline | None,
        spare: ThreadPoolExecutor | None = None,
    ) -> str:
        with order.translator.refusing():
            result = solver.price(
                order.model,
                order.market,
                order.option,
                tolerance=order.tolerance,
                outputs=order.outputs,
                method=order.method,
                cache=fetches,
                deadline=deadline,
                executor=spare,
            )
        self._recent.add(order.model, order.option)
        return self._json(order, order.translator, result, fetches.summary())

    def _json(
        self,
        order: Order | ChainOrder,
        translator: Translator,
        result: solver.Result,
        use: tuple[Hit, Tier | None],
    ) -> str:
        (hit, tier), grid = use, result.method.grid
        used = vars(result.method) | {"grid": grid and vars(grid), "shortcut": result.shortcut}
        self._metrics.prices.labels(hit, tier or "none").inc()
        if not result.converged:
            self._metrics.unconverged.inc()
        reply: dict[str, Any] = {
            "price": result.price,
            "error_estimate": result.error_estimate,
            "converged": result.converged,
            "greeks": result.greeks._asdict(),
            "greek_errors": result.greek_errors._asdict(),
            **{str(name): _plain(getattr(result, name)) for name in order.outputs},
            "method": {n: v for n, v in used.items() if v is not None or n in _ALWAYS_SHOWN},
            "cache": {"hit": hit, "tier": tier},
            "warnings": translator.warnings(result.warnings),
            "elapsed_ms": round(1e3 * (time.perf_counter() - order.started), 3),
        }
        return PriceReply.model_validate(reply).model_dump_json(exclude_unset=True)


def _plain(extra: Any) -> Any:
    if isinstance(extra, list):
        return [_plain(each) for each in extra]
    return extra._asdict() if isinstance(extra, tuple) else extra  # type: ignore[attr-defined]
