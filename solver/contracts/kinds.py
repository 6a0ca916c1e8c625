"""From an option or a note as its holder describes it to the contract that is priced."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from solver.contracts.barrier import Level
from solver.contracts.contract import Contract
from solver.contracts.digital import AssetOrNothing, CashOrNothing
from solver.contracts.knock_in import KnockIn
from solver.contracts.knock_out import KnockOut
from solver.contracts.life import Life, check_curves, life_of
from solver.contracts.note import Note
from solver.contracts.on_fixings import OnFixings, figure_of_average, figure_of_start
from solver.contracts.option import Option, Payoff, Unstruck
from solver.contracts.range import Range
from solver.contracts.structured import StructuredNote
from solver.contracts.vanilla import Vanilla
from solver.contracts.watch import times_of, watch_of
from solver.errors import InputError
from solver.limits import MONEYNESS, RANGES, SAME_TIME
from solver.market.market import Market

# What a caller may price. Each has a `maturity`, and a `strike` that its spots are counted in.
Product = Option | Note

KINDS: dict[Payoff, Callable[[Option, Life], Contract]] = {
    "vanilla": Vanilla.of,
    "cash_or_nothing": CashOrNothing.of,
    "asset_or_nothing": AssetOrNothing.of,
    "range": Range.of,
}


def with_strike(option: Product, spot: float) -> Product:
    """The same with a `strike`. A forward start takes today's spot, or if it starts now its own."""
    if isinstance(option, Note | Unstruck) or option.forward_start is None:
        return option
    if option.forward_start.time <= SAME_TIME:
        return fixed_by(option, 0.0, lambda _: spot)
    return _as(Unstruck, option, strike=spot)


def _as(kind: type[Option], option: Option, **changes: Any) -> Option:
    return kind(**vars(option) | changes)


def fixing_times(option: Product) -> list[float]:
    """Those of an Asian's fixings that are not yet known, or of a forward start's strike."""
    if isinstance(option, Note):
        return []
    if option.average:
        return option.average.coming
    return [option.forward_start.time] if option.forward_start else []


def fixed_by(option: Option, until: float, spot_at: Callable[[float], float]) -> Option:
    """An Asian or a forward start once every fixing up to a time is taken. Times stay today's."""
    times = fixing_times(option)
    fixings = [max(spot_at(t), RANGES["spot"][0]) for t in times if t <= until + SAME_TIME]
    if average := option.average:
        taken = average.with_fixings(times[len(fixings) :], (*average.past_fixings, *fixings))
        return option if taken == average else replace(option, average=taken)
    if option.forward_start and fixings:
        strike = max(option.forward_start.moneyness * fixings[0], RANGES["strike"][0])
        return _as(Option, option, strike=strike, forward_start=None)
    return option


def levels_of(option: Product) -> dict[str, float]:
    """By field, the spots besides the strike that an option's terms name.

    An option with none differs from the same at another strike only in scale.
    """
    if isinstance(option, Note):
        return {"note.initial_spot": option.initial_spot}
    if option.barrier is None and option.upper_strike is None and option.average is None:
        return {}
    named = {f"option.barrier.{n}": getattr(option.barrier, n, None) for n in ("lower", "upper")}
    named["option.upper_strike"] = option.upper_strike
    if average := option.average:  # With none, the strike stands for today's fixing, if any.
        named["option.average.past_fixings"] = max(average.past_fixings, default=option.strike)
    return {field: level for field, level in named.items() if level}


def is_listed(option: Product) -> bool:
    """Whether it is a plain European or American call or put, such as exchanges list."""
    if isinstance(option, Note):
        return False
    is_plain = not (option.barrier or option.average or option.forward_start)
    return is_plain and option.payoff == "vanilla" and option.exercise != "bermudan"


def check_scale(market: Market, option: Product) -> None:
    """Raise if the spot or a level is so far from the strike that one of them must be wrong."""
    option = with_strike(option, market.spot)
    for field, level in {"market.spot": market.spot, **levels_of(option)}.items():
        if not MONEYNESS[0] <= (ratio := level / option.strike) <= MONEYNESS[1]:
            strike = "note.initial_spot" if isinstance(option, Note) else "option.strike"
            raise InputError(
                field,
                f"It is {ratio:.3g} times the {strike.partition('.')[2]}.",
                f"Keep it within a factor {MONEYNESS[1]:g} of {strike}, in the same currency.",
            )


def contract_of(market: Market, option: Product) -> Contract:
    """The contract of an option or a note in a market."""
    option = with_strike(option, market.spot)
    if isinstance(option, Note):
        return StructuredNote.of(market, option)
    check_curves(market, option.maturity)
    if option.average or option.forward_start:
        return _on_fixings(market, fixed_by(option, 0.0, lambda _: market.spot))
    barrier = option.barrier
    life, events = life_of(market, option, times_of(barrier) if barrier else ())
    inner = KINDS[option.payoff](option, life)
    if barrier is None:
        return inner
    sides = (barrier.lower, -1), (barrier.upper, 1)
    rebate = 0.0 if barrier.hit else barrier.rebate  # It has been paid, or never will be.
    return (KnockIn if barrier.knock == "in" else KnockOut)(
        life,
        inner,
        tuple(Level(level / option.strike, side) for level, side in sides if level),
        watch_of(barrier, life, events),
        rebate / float(inner.unit(np.full(1, option.strike))[0]),
        rebate,
        bool(barrier.hit),
    )


def _on_fixings(market: Market, option: Option) -> Contract:
    life, events = life_of(market, option, fixing_times(option))
    inner = KINDS[option.payoff](option, life)
    if option.average:
        return OnFixings(life, inner, figure_of_average(option.average, option.strike, events))
    if option.forward_start is None:
        return inner
    is_cash = name_of_unit(option) == "cash"
    return OnFixings(life, inner, figure_of_start(option.forward_start, life, events, is_cash))


def name_of_unit(option: Product) -> str:
    """What the tolerance is a fraction of, in a word."""
    if isinstance(option, Note):
        return "notional"
    if option.payoff in ("cash_or_nothing", "range"):
        return "cash"
    return "spot" if option.forward_start else "strike"


def unit_of(option: Product) -> float:
    """What the tolerance is a fraction of, in currency."""
    if isinstance(option, Note):
        return option.notional
    contract = KINDS[option.payoff](option, Life(option.maturity, 0.0, 0.0))
    return float(contract.unit(np.full(1, option.strike))[0])
