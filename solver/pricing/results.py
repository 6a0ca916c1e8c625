"""A full `Result` for each option of a group, with its warnings and any extras."""

from collections.abc import Collection, Iterator
from typing import Any

from solver.contracts.groups import Group
from solver.implied.black_scholes import black_scholes_of
from solver.leveraged.chain import LeveragedChain
from solver.method import Grid, Method
from solver.outputs import notices
from solver.outputs.extras import extras_of, volatility_at
from solver.outputs.result import Greeks, Output, Result
from solver.valuation.groups import greek_errors_in_currency, in_currency, price_group
from solver.valuation.road import value_of
from solver.valuation.targets import missed_greeks
from solver.valuation.valuation import Source, Valuation

_FOURIER, _NO_GRID = Method("fourier"), Method("lrpi")


def method_used(valuation: Valuation, source: Source) -> Method:
    """What a price came from: an LRPI solution, Fourier, a simulation, or no pricer at all."""
    if source.simulation:
        return Method("monte_carlo", seed=valuation.method.seed or 0, paths=source.simulation.paths)
    if valuation.method.type == "monte_carlo" or (source.contract.figure and not source.is_fourier):
        return Method("monte_carlo")
    if source.solve is None:
        is_formula = (
            valuation.contract.life.is_over and valuation.may_choose and valuation.has_formula
        )
        return _FOURIER if source.is_fourier or is_formula else _NO_GRID
    scheme = valuation.scheme
    return Method("lrpi", scheme.basis.kernel, scheme.time.name, Grid(*source.solve.entry.grid))


def results_of(
    valuation: Valuation,
    group: Group,
    outputs: Collection[Output],
    common: Collection[str] = (),
    shared: LeveragedChain | None = None,
) -> Iterator[Result]:
    """In the group's order, each with the warnings `common` before those about the option.

    The options are priced together. Implied volatilities share their work, and other extras do not.
    """
    model, contract, tolerance, method, context, *_ = valuation
    others = [name for name in outputs if name != "implied_volatility"]
    # Those extras need a solve of each option's own.
    priced, moneyness = (
        price_group(valuation, group, None if others else shared),
        group.moneyness.tolist(),
    )
    about_all = [*common, *notices.about_option(group.option)]
    about_all += notices.about_expiry(group.market, group.option)
    if wants_volatility := "implied_volatility" in outputs:
        pricer = black_scholes_of(group, context.deadline, contract=contract.today(moneyness[0]))
        implied = pricer.implied(priced.reading.price, priced.reading.error)
    figures, errors = in_currency(group, priced, model).T.tolist(), priced.reading.error.tolist()
    greek_errors = greek_errors_in_currency(group, priced, model).T.tolist()
    about_greeks = missed_greeks(valuation, priced)
    for k, (value, error_estimate, *greeks) in enumerate(figures):
        source, extras = priced.sources[k], dict[str, Any]()
        used = method_used(valuation, source)
        warnings = [
            *about_all,
            *notices.about_method(method, used),
            *contract.notices(moneyness[k]),
        ]
        if errors[k] > tolerance:
            warnings.append(notices.about_error(group.option, source, method, errors[k], tolerance))
        warnings += about_greeks[k]
        if wants_volatility:
            extras["implied_volatility"] = volatility_at(implied, k, errors[k], warnings)
        if others:
            context.deadline.check()
            alone = valuation.at_size(float(group.dividend_sizes[k]))
            own = priced if len(figures) == 1 else value_of(alone, moneyness[k])
            extras |= extras_of(
                alone, own, group.market.spot, float(group.strikes[k]), others, warnings
            )
        yield Result(
            price=value,
            error_estimate=error_estimate,
            converged=errors[k] <= tolerance,
            greeks=Greeks(*greeks),
            greek_errors=Greeks(*greek_errors[k]),
            method=used,
            shortcut=source.shortcut,
            warnings=tuple(warnings),
            **extras,
        )
