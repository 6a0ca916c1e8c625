"""The price of one option, with its error, its Greeks and any extras."""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, get_args

from solver.arguments import as_tuple, of_type
from solver.cache import cache_of, for_one_call
from solver.contracts.groups import Group, group_of, groups_of
from solver.contracts.kinds import Product, check_scale, with_strike
from solver.contracts.note import Note
from solver.contracts.option import Option
from solver.errors import checked, one_of
from solver.limits import RANGES
from solver.market.market import Market
from solver.method import Method, method_of
from solver.models.heston import Model
from solver.models.leverage import is_affine
from solver.outputs import notices
from solver.outputs.result import Output, Result
from solver.pricing.results import results_of
from solver.protocols import Cache, Deadline, deadline_of
from solver.valuation.groups import AUTO, valuation_of
from solver.valuation.valuation import default_tolerance, is_simulated


def price(
    model: Model,
    market: Market,
    option: Product,
    *,
    tolerance: float | None = None,
    outputs: Iterable[Output] | Output = (),
    method: Method | str = AUTO,
    cache: Cache | dict[str, Any] | bool | None = None,
    deadline: Deadline | float | None = None,
    executor: ThreadPoolExecutor | None = None,
) -> Result:
    """Price an option to within `tolerance` times its strike, or say that this was missed.

    The tolerance defaults to 1e-5, or to 2e-4 for a simulation. A `Note` may stand for the option,
    and the tolerance is then a share of its notional.

    `outputs` names extras: "rho", "model_sensitivities", "higher_greeks", "implied_volatility",
    "exercise_boundary" and "surface"; and for a note, "redemption" and "fair_coupon_scale".
    `method` is for callers who want a say in how it is priced.

    Solutions are kept in a bounded cache, so that another spot or strike is usually a look-up.
    `cache=False` turns that off, and a dictionary or a `Cache` replaces it. The result never
    depends on what is kept. `deadline` is a `Deadline`, or seconds after which `TimeoutError` is
    raised. If an `executor` has an idle thread, larger solves run side by side, to the same bits.
    Bad input raises `InputError`.
    """
    of_type("model", model, Model, "one such as Heston(v0, kappa, theta, sigma, rho)")
    of_type("market", market, Market, "Market(spot, rate)")
    if not isinstance(option, Note):
        of_type("option", option, Option, 'one such as Option("put", "american", strike, maturity)')
    if executor is not None:
        of_type("executor", executor, ThreadPoolExecutor, "ThreadPoolExecutor(1), or None")
    if tolerance is not None:
        tolerance = checked("tolerance", tolerance, RANGES["tolerance"])
    wanted, asked, store = _outputs_of(outputs), method_of(method), cache_of(cache)
    check_scale(market, option := with_strike(option, market.spot))
    group, store = (
        group_of(market, option, [0], [option.strike]),
        for_one_call(store) if wanted else store,
    )
    tolerance = tolerance or default_tolerance(model, group.contract, asked)
    valuation = valuation_of(model, group, tolerance, store, deadline_of(deadline), asked)
    valuation.context.executor = executor
    return next(results_of(valuation, group, wanted, _about(model, group)))


def price_strip(
    model: Model,
    market: Market,
    options: Sequence[Product],
    tolerance: float | None,
    method: Method,
    cache: Cache | None,
    deadline: Deadline,
) -> list[Result] | None:
    """What `price` gives for each option, to the last bit, with all their look-ups done at once.

    It is None unless they are one contract at several strikes, which only scale its price.
    """
    groups, errors = groups_of(market, options, deadline)
    if errors or len(groups) != 1 or not is_affine(model):
        return None
    contract = (group := groups[0]).contract
    if contract.life.has_cash_dividends or is_simulated(model, contract, method):
        return None
    tolerance = tolerance or default_tolerance(model, contract, method)
    valuation = valuation_of(model, group, tolerance, for_one_call(cache), deadline, method)
    return list(results_of(valuation._replace(is_each_alone=True), group, (), _about(model, group)))


def _about(model: Model, group: Group) -> tuple[str, ...]:
    """The warnings about the model and the market."""
    return (
        *notices.about_model(model, group.market.spot),
        *notices.about_market(group.market, group.option.maturity),
    )


def _outputs_of(outputs: Any) -> tuple[Output, ...]:
    names = as_tuple(
        "outputs", [outputs] if isinstance(outputs, str) else () if outputs is None else outputs
    )
    for name in names:
        one_of("outputs", name, get_args(Output))
    return names
