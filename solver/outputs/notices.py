"""The warnings that go with a price: input that was ignored or looks wrong, and a missed goal."""

import math
from collections.abc import Iterator

from solver.contracts.kinds import Product, name_of_unit
from solver.contracts.note import Note
from solver.limits import SAME_TIME
from solver.market.curve import Curve
from solver.market.market import Market, drops_by, drops_of
from solver.method import SETTINGS, Method
from solver.models.heston import Model, periods_of, slices_of
from solver.models.slices import Slice
from solver.valuation.valuation import Source

HIGH_VARIANCE, HIGH_RATE = 2.0, 0.3
HIGH_LEVERAGE = 5.0  # An L that is never lower is more likely a volatility in percent.
FAR_FROM_KNOTS = 2.0  # A spot this factor beyond all of a leverage's knots suggests other units.
FAR_FROM_START = 5.0  # So does one that is this factor from a note's initial spot.
_CAUSES = ("the spot nodes", "the variance nodes or the box", "the time steps")


def about_model(model: Model, spot: float) -> Iterator[str]:
    """Periods that are over, and variances or a leverage that look to be in other units."""
    if past := sum(period["time"] <= SAME_TIME for period in periods_of(model)):
        yield f"model.periods: {past} that end on or before the valuation date ignored."
    yield from _about_leverage(slices_of(model), spot)
    for name, value in (("v0", model.v0), ("theta", model.theta)):
        if value >= HIGH_VARIANCE:
            yield (
                f"model.{name}: {value:g} is a volatility of {value**0.5:.0%}. Check the units: "
                "it is a variance as a decimal, so a volatility of 20% is 0.04."
            )


def _about_leverage(slices: tuple[Slice, ...], spot: float) -> Iterator[str]:
    if past := sum(each.time <= SAME_TIME for each in slices[:-1]):
        yield f"model.leverage: {past} slices that end on or before the valuation date ignored."
    if slices and slices[-1].time <= SAME_TIME:
        yield "model.leverage: the last slice has ended, and is taken to hold on."
    if slices and (least := min(min(each.levels) for each in slices)) >= HIGH_LEVERAGE:
        yield (
            f"model.leverage: it is {least:g} or more everywhere. Check the units: it multiplies "
            "the volatility, so 1 changes nothing."
        )
    if ends := [each.spots[end] for each in slices if len(each.spots) > 1 for end in (0, -1)]:
        low, high = min(ends), max(ends)
        if not low / FAR_FROM_KNOTS < spot < high * FAR_FROM_KNOTS:
            yield (
                f"model.leverage: its spots run from {low:g} to {high:g}, so it is flat near the "
                f"spot of {spot:g}. Check the units: they are prices, not moneyness."
            )


def _typical(curve: Curve) -> float:
    """The largest rate but those of the first month, where a small gap in price is a large rate."""
    points = zip(curve.times, curve.rates, strict=True)
    return max((rate * min(12.0 * time, 1.0) ** 2 for time, rate in points), key=abs)


def about_market(market: Market, horizon: float = math.inf) -> Iterator[str]:
    """Rates that look like percentages, and dividends outside the years from 0 to `horizon`."""
    for name, rate in (("rate", market.rate), ("dividend_yield", market.dividend_yield)):
        value = _typical(rate) if isinstance(rate, Curve) else rate
        if abs(value) >= HIGH_RATE:
            yield (
                f"market.{name}{'_curve' * isinstance(rate, Curve)}: {value:g} is {value:.0%} a "
                "year. Check the units: rates are decimals, so 5% is 0.05."
            )
    if not market.dividends:
        return
    drops = drops_of(market)
    past = sum(drop.time <= SAME_TIME for drop in drops)
    late = sum(not drop.is_paid_by(horizon) for drop in drops)
    if past:
        yield (
            f"market.dividends: {past} on or before the valuation date ignored; "
            "the spot is taken to have dropped already."
        )
    if late:
        yield f"market.dividends: {late} after expiry ignored."
    if horizon < math.inf:
        yield from about_dividends_by(market, horizon)


def about_dividends_by(market: Market, horizon: float) -> Iterator[str]:
    """Cash dividends up to `horizon` that would take the whole spot."""
    if sum(each.amount for each in drops_by(market, horizon)) >= market.spot:
        yield "market.dividends: they add up to the spot or more; the spot drops to no less than 0."


def about_option(option: Product) -> Iterator[str]:
    """Rights that have lapsed, and a note's coupons that are fixed and not yet paid."""
    if isinstance(option, Note):
        yield from (
            f"note.observations[{k}]: it has passed, so any coupon that it fixed is not in the "
            "price, though that is still to be paid."
            for k, each in enumerate(option.observations)
            if each.coupon and each.time < -SAME_TIME and each.paid_at > SAME_TIME
        )
        return
    if option.average and min(option.average.coming, default=1.0) <= SAME_TIME:
        yield "option.average: today's fixing is taken at market.spot, besides any past_fixings."
    if past := sum(time < -SAME_TIME for time in option.exercise_times or ()):
        yield f"option.exercise_times: {past} before the valuation date ignored."
    if (option.earliest_exercise_time or 0.0) < -SAME_TIME:
        yield "option.earliest_exercise_time: it has passed, so exercise is allowed from now on."


def about_expiry(market: Market, option: Product) -> Iterator[str]:
    """Conventions on the last day that may surprise, and a past spot that looks wrong."""
    if isinstance(option, Note):
        if not 1.0 / FAR_FROM_START < (ratio := market.spot / option.strike) < FAR_FROM_START:
            yield f"note.initial_spot: the spot is {ratio:.3g} times it. Both must be prices."
    elif option.average and any(
        not 1.0 / FAR_FROM_START < market.spot / fixing < FAR_FROM_START
        for fixing in option.average.past_fixings
    ):
        yield "option.average.past_fixings: one is far from the spot. Each must be one price."
    elif option.maturity <= SAME_TIME:
        yield (
            "option.maturity: no time is left, so the price is the payoff. For the hours left on "
            "the last day, give timestamps or a maturity in years."
        )
    elif (
        option.type == "call"
        and option.exercise != "european"
        and any(
            d.time >= option.maturity - SAME_TIME and not d.night
            for d in drops_by(market, option.maturity)[-1:]
        )
    ):
        yield (
            "market.dividends: one falls on expiry, and the call escapes it by exercise just "
            "before the drop. For a listed option, set market.ex_dividend to overnight."
        )


def about_method(asked: Method, used: Method) -> Iterator[str]:
    """Settings that played no part."""
    for pricer, names in SETTINGS.items():
        reason = "no solve was needed" if used.type == pricer else f"method.type is not {pricer}"
        for name in names:
            if getattr(asked, name) is not None and getattr(used, name) is None:
                yield f"method.{name}: ignored, since {reason}."


def about_error(
    option: Product, source: Source, method: Method, error: float, tolerance: float
) -> str:
    """Why the tolerance was missed."""
    unit = name_of_unit(option)
    missed = f"tolerance: not met; the error may be {error:.2g} of the {unit}, not {tolerance:g}."
    if source.simulation and method.paths:
        return f"{missed} Raise method.paths, or leave it out."
    if source.simulation:
        return f"{missed} The simulation's work limit came first; method.paths may go past it."
    if source.solve is None:
        return f"{missed} The distribution is too near a point mass, or the price too large."
    cause = _CAUSES[source.solve.entry.cause]
    if method.grid:
        return f"{missed} Most comes from {cause} of the fixed grid: enlarge it, or leave it out."
    return f"{missed} The work limit, or that on memory, came first; most comes from {cause}."
