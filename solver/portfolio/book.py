"""The risk of a book of options and stock."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from typing import Any, overload

import numpy as np

from solver.cache import cache_of, for_one_call
from solver.errors import InputError, checked
from solver.limits import RANGES
from solver.market.market import Market
from solver.models.heston import Model
from solver.outputs import notices
from solver.portfolio.entries import Entry
from solver.portfolio.family import Contribution, Family, stock_risk
from solver.portfolio.holdings import holdings_of
from solver.portfolio.limits import DEFAULT_TOLERANCE
from solver.portfolio.pillars import checked_pillars
from solver.portfolio.positions import Holding, Position, options_in
from solver.portfolio.results import CombinedRisk, Ladder, PositionRisk, Risk, Smile, VegaBucket
from solver.portfolio.revaluation import Pricer
from solver.portfolio.scenarios import Scenarios, check_size, scenarios_of
from solver.portfolio.setting import Plan, Setting
from solver.portfolio.shares import by_family, by_name, in_order
from solver.portfolio.underlyings import Underlyings, underlying_of, underlyings_of
from solver.portfolio.volatility import Shifted
from solver.protocols import Cache, Deadline, deadline_of

Progress = Callable[[int, int], object]
Outcome = tuple[list[PositionRisk], Contribution | None]

UNCONVERGED = "scenarios: some prices did not meet the tolerance; error_estimate allows for that."
NOT_REFITTED = (
    "scenarios: in those marked refit_failed, no leverage gives the implied volatilities, which "
    "admit arbitrage. The nearest leverage is used, and error_estimate allows for that. Ask for "
    "smaller shifts, or for smile: model."
)


@overload
def risk(model: Model, market: Market, *arguments: Any, **keywords: Any) -> Risk: ...
@overload
def risk(*, underlyings: Mapping[str, Any], **keywords: Any) -> CombinedRisk: ...
def risk(  # type: ignore[misc]
    model: Model | None = None,
    market: Market | None = None,
    positions: Iterable[Holding] | Any = None,
    scenarios: Mapping[str, Any] | None = None,
    *,
    underlyings: Mapping[str, Any] | None = None,
    smile: Smile | None = None,
    spot_shifts: Iterable[float] | None = None,
    volatility_shifts: Iterable[float] | None = None,
    days: Iterable[int] | None = None,
    by_position: bool | None = None,
    vega_pillars: Iterable[float | date | str] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    threads: int = 1,
    cache: Cache | dict[str, Any] | bool | None = None,
    deadline: Deadline | float | None = None,
    progress: Progress | None = None,
) -> Risk | CombinedRisk:
    """The value and Greeks of a book, its vega by expiry, and its change in every scenario.

    `positions` lists each `Position`, or is a DataFrame with an option's terms, `quantity`, and
    optionally `multiplier` and `id`. A position that fails gets an `error`; the rest are priced.
    For several underlyings, give `underlyings` in place of `model` and `market`: a `Fit` or a
    (model, market) pair by each name that the positions use. The result is then a `CombinedRisk`.

    `smile` is what holds still as the spot moves and days pass: the "model", or with
    "sticky_strike" the implied volatility of each strike and expiry. The second is the default
    under a leverage that depends on the spot.

    The scenarios are all combinations of `spot_shifts` (-0.1 is 10% down), `volatility_shifts`
    (0.01 is one point of implied volatility up) and `days` that pass. Each is [0] by default.
    `by_position` gives each position its own ladder too. All four may instead be named in
    `scenarios`. `vega_pillars` are the years or dates at which vega is bucketed: by default, up to
    eight of the book's expiries.

    Every price is within `tolerance` times its strike, or is marked. Expiries run side by side on
    `threads` threads. `progress(done, total)` is called in the caller's thread as positions are
    finished. `cache` and `deadline` are as for `price`.
    """
    if hasattr(model, "market"):
        remedy = "Give risk(fit.model, fit.market, positions), or underlyings={name: fit}."
        raise InputError("model", "It is a whole fit.", remedy)
    if underlyings is None:
        fits: Underlyings = {None: underlying_of((model, market))}
    elif model is None and market is None:
        fits = underlyings_of(underlyings)
    else:
        raise InputError("underlyings", "It comes with a model or a market.", "Give only one.")
    pricer, threads = checked_work(tolerance, threads, cache, deadline, progress)
    shifts = {"spot_shifts": spot_shifts, "volatility_shifts": volatility_shifts, "days": days}
    axes = scenarios_of(scenarios, **shifts, by_position=by_position)
    holdings = holdings_of(positions, fits, pricer.tolerance)
    settings, own = {}, by_name(holdings)
    for name, fit in fits.items():
        pillars = () if vega_pillars is None else checked_pillars(vega_pillars, fit.market)
        plan = Plan.of(fit.model, own[name], smile, pillars)
        settings[name] = Setting(fit.model, fit.market, plan, pricer)
    has_refits = any(each.plan.refitted_expiries for each in settings.values())
    check_size(axes, len(holdings), len(fits), has_refits)
    return risk_of(settings, axes, holdings, threads, progress)


def checked_work(
    tolerance: float, threads: int, cache: Any, deadline: Any, progress: Any
) -> tuple[Pricer, int]:
    """The pricer and the threads, from the arguments that say how a call is to work."""
    if not (progress is None or callable(progress)):
        raise InputError("progress", "It cannot be called.", "Give a function of (done, total).")
    tolerance = checked("tolerance", tolerance, RANGES["tolerance"])
    pricer = Pricer(tolerance, for_one_call(cache_of(cache)), deadline_of(deadline))
    return pricer, int(checked("threads", threads, RANGES["threads"]))


def risk_of(
    settings: Mapping[str | None, Setting],
    scenarios: Scenarios,
    holdings: Sequence[Holding],
    threads: int = 1,
    progress: Progress | None = None,
) -> Risk | CombinedRisk:
    """The risk of a book or a share of one, whose holdings are `matched` to the settings' names."""

    def work(family: list[Position]) -> Outcome:
        (setting := settings[family[0].underlying]).pricer.deadline.check()
        if family[0].option:
            results, added = Family(setting, scenarios, family).risk()
        else:
            result, added = stock_risk(setting, scenarios, family[0])
            results = [result]
        pairs = zip(family, results, strict=True)
        return [Entry(each.id, result, None, each.underlying) for each, result in pairs], added

    def fail(holding: Holding, error: InputError) -> Outcome:
        return [Entry(holding.id, None, error, holding.underlying)], None

    held = {each.underlying for each in holdings if options_in([each])}
    scaled = [name for name in settings if name in held and settings[name].plan.smile == "model"]
    # Before the threads start, since all of them need these.
    shifts = {
        n: list(map(settings[n].scaling.shifted, scenarios.volatility_shifts)) for n in scaled
    }
    sums = {name: Contribution.none(setting, scenarios) for name, setting in settings.items()}
    parts = []
    for places, (entries, added) in by_family(holdings, work, fail, threads, progress):
        parts.append((places, entries))
        if added is not None:
            sums[entries[0].underlying] = sums[entries[0].underlying].plus(added)
    own = by_name(positions := in_order(parts))
    books = {
        name: _report(setting, scenarios, own[name], sums[name], shifts.get(name, []))
        for name, setting in settings.items()
    }
    if None in books:
        return books[None]
    return CombinedRisk.of(positions, {name: book for name, book in books.items() if name})


def _report(
    setting: Setting,
    scenarios: Scenarios,
    positions: list[PositionRisk],
    added: Contribution,
    shifts: list[Shifted],
) -> Risk:
    """That of one underlying. `shifts` are its model's own, if they were needed."""
    warnings = [
        *notices.about_model(setting.model, setting.market.spot),
        *notices.about_market(setting.market, RANGES["time"][1]),
        *scenarios.warnings,
        *(setting.scaling.warnings if shifts else ()),
        *(warning for each in shifts for warning in each.warnings),
        *([] if added.converged else [UNCONVERGED]),
        *([NOT_REFITTED] if added.refit_failed.any() else []),
    ]
    factors = np.reshape([each.factors for each in shifts], (len(scenarios.volatility_shifts), -1))
    figures = added.value_change, added.error_estimate, added.refit_failed
    ladder = Ladder(*scenarios.axes, *figures, added.converged and not figures[-1].any(), factors)
    buckets = list(map(VegaBucket, setting.plan.pillars, added.vegas.tolist()))
    return Risk.of(positions, [ladder], buckets, warnings, setting.plan.smile)
