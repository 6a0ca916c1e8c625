"""One request or one group of a chain, priced."""

import time
from functools import cached_property
from typing import Any

import solver
from app.cache.recent import RecentlyPriced
from app.cache.tiers import Fetches, Hit, NotHeldError, Tier, TieredCache
from app.metrics import Metrics
from app.pricing.chains import ChainOrder
from app.pricing.entries import Item, failure
from app.pricing.translate import Translator
from app.problems import ProblemError
from app.schemas.price import Method, PriceReply, PriceRequest
from app.workers.budget import Budget
from app.workers.cost import Cost, price_cost
from solver.cache import for_one_call
from solver.contracts.groups import Group
from solver.limits import DEFAULT_TOLERANCE
from solver.outputs import notices
from solver.pricing.results import results_of
from solver.valuation.groups import valuation_of

_AUTO = solver.Method()


class Order:
    """A request in the solver's terms. Making one checks what the schema cannot."""

    def __init__(self, request: PriceRequest) -> None:
        self.started = time.perf_counter()
        self.translator = Translator(request.market)
        with self.translator.refusing():
            self.model = self.translator.model(request.model)
            self.market = self.translator.market()
            self.option = self.translator.option(request.option)
            self.method = _method(request.method) if request.method else _AUTO
        self.tolerance = request.tolerance or DEFAULT_TOLERANCE
        self.outputs = request.outputs or []

    @cached_property
    def cost(self) -> Cost:
        return price_cost(self.market, self.option, self.tolerance, self.method, self.outputs)


class Pricer:
    """Safe to share between threads. Replies are JSON."""

    def __init__(self, cache: TieredCache, memory: Budget, metrics: Metrics) -> None:
        self._cache, self._memory, self._metrics = cache, memory, metrics
        self._recent = RecentlyPriced()

    def price(self, order: Order, deadline: solver.Deadline) -> str:
        """Solve if need be, once there is memory for it."""
        with self._memory.waiting_for(order.cost.bytes, deadline):
            return self._reply(order, self._cache.fetches(deadline), deadline)

    def look_up(self, order: Order) -> str | None:
        """The reply if it is only a read from this process's memory, and so fit for the loop."""
        if order.outputs or not self._recent.has(order.model, order.option):
            return None
        try:
            return self._reply(order, self._cache.peeks(), None)
        except NotHeldError:
            return None

    def price_group(self, order: ChainOrder, group: Group, deadline: solver.Deadline) -> list[Item]:
        """The entries of a reply for one group of a chain. A fault is each option's own."""
        fetches, places = self._cache.fetches(deadline), group.places.tolist()
        try:
            with (
                self._memory.waiting_for(order.cost_of(group).bytes, deadline),
                order.translator.refusing(),
            ):
                deadline.check()
                valuation = valuation_of(
                    order.model, group, order.tolerance, for_one_call(fetches), deadline
                )
                common = (
                    *notices.about_model(order.model),
                    *notices.about_market(order.market, group.option.maturity),
                )
                results = list(results_of(valuation, group, order.outputs, common))
        except ProblemError as error:
            return [(place, failure(error)) for place in places]
        self._recent.add(order.model, group.option)
        use = fetches.summary()
        return [
            (k, f'{{"result":{self._json(order, r, use)}}}')
            for k, r in zip(places, results, strict=True)
        ]

    def _reply(self, order: Order, fetches: Fetches, deadline: solver.Deadline | None) -> str:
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
            )
        self._recent.add(order.model, order.option)
        return self._json(order, result, fetches.summary())

    def _json(
        self, order: Order | ChainOrder, result: solver.Result, use: tuple[Hit, Tier | None]
    ) -> str:
        (hit, tier), grid = use, result.method.grid
        shortcut = {"shortcut": result.shortcut} if result.shortcut else {}
        self._metrics.prices.labels(hit, tier or "none").inc()
        if not result.converged:
            self._metrics.unconverged.inc()
        reply: dict[str, Any] = {
            "price": result.price,
            "error_estimate": result.error_estimate,
            "converged": result.converged,
            "greeks": result.greeks._asdict(),
            **{str(name): _plain(getattr(result, name)) for name in order.outputs},
            "method": vars(result.method) | {"grid": grid and vars(grid)} | shortcut,
            "cache": {"hit": hit, "tier": tier},
            "warnings": order.translator.warnings(result.warnings),
            "elapsed_ms": round(1e3 * (time.perf_counter() - order.started), 3),
        }
        return PriceReply.model_validate(reply).model_dump_json(exclude_unset=True)


def _method(method: Method) -> solver.Method:
    grid = solver.Grid(**vars(method.grid)) if method.grid else None
    return solver.Method(method.type or "auto", method.kernel, method.time_scheme, grid)


def _plain(extra: Any) -> Any:
    if isinstance(extra, list):
        return [_plain(each) for each in extra]
    return extra._asdict() if isinstance(extra, tuple) else extra  # type: ignore[attr-defined]
