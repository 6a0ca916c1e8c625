"""What becomes of an option or a note as days pass and the spot moves, and what exercise pays."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from solver.compiled import Flags, Floats, Indices
from solver.contracts.fixings import LiveNote, live_note
from solver.contracts.kinds import Product, contract_of, fixed_by, fixing_times, with_strike
from solver.contracts.note import Note
from solver.contracts.option import Barrier, Option
from solver.limits import SAME_TIME
from solver.market.market import Market
from solver.reading.reading import Reading

Kind = TypeVar("Kind", bound=Product)

SpotsAt = Callable[[float], Floats]  # The spot of each scenario, at a time.
# For some notes as of a time, and some spots then: the place of the cheapest at each spot.
Choose = Callable[[Sequence[Product], float, Floats], Indices]


class Outcome(NamedTuple):
    """What an option has become in the scenarios where that `applies`, and their `spots` for it."""

    option: Product
    applies: Flags
    spots: Floats


def outcomes_of(
    option: Product, years: float, spot_today: float, spots_at: SpotsAt, choose: Choose
) -> list[Outcome]:
    """What an option is after `years`, in scenarios whose spots at each time are `spots_at` it.

    Each payoff and each fixing of a barrier sees the spots of its own time, and continuous watching
    those of its last. What is hit today stays hit. There is no outcome if it was paid off today.
    """
    if isinstance(option, Note):
        return _outcomes_of_note(live_note(option, None), years, spot_today, spots_at, choose)
    if fixing_times(option):
        return _outcomes_of_fixings(fixed_by(option, 0.0, lambda _: spot_today), years, spots_at)
    option = once_knocked_in(option, spot_today)
    if option.maturity > SAME_TIME and is_ended_or_hit(option, np.full(1, spot_today))[0]:
        return []
    later, spots = aged_terms(option, years), spots_at(min(years, option.maturity))
    is_hit, at_hit = np.zeros(len(spots), bool), spots
    if (barrier := option.barrier) is None:
        return [Outcome(later, ~is_hit, spots)]
    if is_seen_hit(option, np.full(1, spot_today))[0]:
        return []
    for time in _watches_by(option, barrier, years):
        is_new = _is_beyond(barrier, seen := spots_at(time)) & ~is_hit
        is_hit, at_hit = is_hit | is_new, np.where(is_new, seen, at_hit)
    if plain := once_hit(later):
        hit = Outcome(plain, is_hit, spots)
    else:  # Watched now, it is priced as hit.
        watched = Barrier(barrier.knock, barrier.lower, barrier.upper, barrier.rebate)
        hit = Outcome(replace(later, barrier=watched), is_hit, at_hit)
    return [each for each in (Outcome(later, ~is_hit, spots), hit) if each.applies.any()]


def _outcomes_of_fixings(option: Option, years: float, spots_at: SpotsAt) -> list[Outcome]:
    """Each fixing after today's sees the spot of its own time. Today's holds, as in the Greeks."""
    spots = spots_at(min(years, option.maturity))

    def at_place(place: int) -> Option:
        return fixed_by(option, years, lambda time: float(spots_at(time)[place]))

    found = _places_of([at_place(place) for place in range(len(spots))])
    return [Outcome(aged_terms(each, years), applies, spots) for each, applies in found.items()]


def _outcomes_of_note(
    note: LiveNote, years: float, spot_today: float, spots_at: SpotsAt, choose: Choose
) -> list[Outcome]:
    """What it has paid on the way stays in its value. With no days, today's fixings move too."""
    today, spots = note.fixed_today(spot_today), spots_at(min(years, note.maturity))
    note = today if years else replace(note, knocked_in=today.knocked_in)
    found = _places_of(fixed_along(note, years, spots_at, choose))
    return [Outcome(each.aged(years), applies, spots) for each, applies in found.items()]


def fixed_along(note: LiveNote, years: float, spots_at: SpotsAt, choose: Choose) -> list[LiveNote]:
    """A note in each scenario after `years`, with today's times.

    The issuer decides each call on its own date. One at the very end is left open.
    """
    last = spots_at(min(years, note.maturity)) / note.strike
    notes = [note] * len(last)

    def spot_at(place: int, time: float) -> float:
        return float(spots_at(time)[place]) / note.strike

    def fix_up_to(time: float) -> None:
        notes[:] = [each.fixed(time, partial(spot_at, k)) for k, each in enumerate(notes)]

    for time in (o.time for o in note.observations if o.callable and o.time < years - SAME_TIME):
        fix_up_to(time)
        for each, applies in _places_of(notes).items():
            if len(choices := each.choices()) > 1:
                chosen = choose([c.aged(time) for c in choices], time, spots_at(time)[applies])
                for k, number in zip(np.flatnonzero(applies), chosen, strict=True):
                    notes[k] = choices[number]
    fix_up_to(years)
    return list(map(LiveNote.settled_at, notes, last.tolist()))


def _places_of(products: list[Kind]) -> dict[Kind, Flags]:
    numbers: dict[Kind, int] = {}
    places = np.array([numbers.setdefault(each, len(numbers)) for each in products])
    return {each: places == number for each, number in numbers.items()}


def has_calls(option: Product) -> bool:
    """Whether an issuer has a choice to make, so that its outcomes depend on the volatility."""
    return isinstance(option, Note) and any(each.callable for each in option.observations)


def scheduled(option: Product, market: Market) -> Product:
    """The same, with no need of the market's dates. A note's daily watching then has its times."""
    if isinstance(option, Note):
        return live_note(option, market.timeline)
    return with_strike(option, market.spot)


def observation_times(option: Product) -> list[float]:
    """Those at which the spot decides what it pays, of which the last is its maturity."""
    if isinstance(option, Note):
        return [o.time for o in option.observations]
    return [*(time for time in fixing_times(option) if time > SAME_TIME), option.maturity]


def next_fixing(option: Product) -> float:
    """The time up to which it can be aged with no spot to go by."""
    if not isinstance(option, Note):
        return min([*fixing_times(option), option.maturity])
    note = live_note(option, None)
    return min([*observation_times(note), *(note.watches or ())], default=0.0)


def once_hit(option: Product) -> Option | None:
    """What lives on after a hit: a knock-in's plain option. Anything else is paid off then."""
    if isinstance(option, Option) and option.barrier and option.barrier.knock == "in":
        return replace(option, barrier=None)
    return None


def standing(option: Product, spot: float) -> list[Product]:
    """What today's spot leaves of it, and then any other ends that its issuer may choose today."""
    if isinstance(option, Note):
        return [*live_note(option, None).fixed_today(spot).choices()]
    return [once_knocked_in(fixed_by(option, 0.0, lambda _: spot), spot)]


def once_knocked_in(option: Option, spot: float) -> Option:
    """The option itself, or its plain option if it has been knocked in."""
    plain = once_hit(option)
    return plain if plain and is_seen_hit(option, np.full(1, spot))[0] else option


def has_own_volatility(option: Product) -> bool:
    """Whether its price has a Black-Scholes volatility, as a plain call's or put's does."""
    if isinstance(option, Note) or option.average or option.forward_start:
        return False
    return contract_of(Market(option.strike, 0.0), option).no_volatility_reason is None


def is_touch(option: Product) -> bool:
    """Whether it pays as soon as the spot reaches its strike, as an American digital does."""
    return (
        isinstance(option, Option) and option.payoff != "vanilla" and option.exercise == "american"
    )


def is_ended_or_hit(option: Product, spots: Floats) -> Flags:
    """Whether it has expired, or at each spot is hit now, at a barrier or a one-touch's strike."""
    if isinstance(option, Note):
        note = live_note(option, None)
        is_hit = [note.watches is None and note.is_below_protection(s / note.strike) for s in spots]
        return np.logical_or(is_hit, not note.observations).astype(bool)
    found = is_seen_hit(option, spots) | (option.maturity <= SAME_TIME)
    if is_touch(option):
        found |= [exercise_value(option, spot) > 0.0 for spot in spots.tolist()]
    return found


def held_until(option: Product, time: float) -> Product:
    """An American that may not be exercised before `time`, or before it expires."""
    assert isinstance(option, Option)
    start = min(time, option.maturity)
    is_later = start > (option.earliest_exercise_time or 0.0)
    return replace(option, earliest_exercise_time=start) if is_later else option


def distance_to_exercise(option: Product, spot: float, price: float, delta: float) -> float:
    """How far the spot must move, at least, for exercise to be best; 0 if that is not known.

    A plain call's or put's price is convex, so exercise cannot pay before its tangent does.
    """
    if isinstance(option, Note) or option.barrier or option.payoff != "vanilla":
        return 0.0
    sign = 1.0 if option.type == "call" else -1.0
    slope = 1.0 - sign * delta
    return max(price - sign * (spot - option.strike), 0.0) / slope if slope > 0.0 else 0.0


def exercise_value(option: Product, spot: float) -> float:
    """What exercising an option now would pay: 0 if that is not allowed."""
    if isinstance(option, Note):
        return 0.0
    spots, strikes = np.full(1, spot), np.full(1, option.strike)
    contract = contract_of(Market(spot, 0.0), option).today(spot / option.strike)
    if contract.is_paid_now or not contract.can_be_taken_now:
        return 0.0
    paid = Reading(*contract.paid(spots / strikes)).price
    return float(contract.in_currency(paid, spots, strikes)[0])


def aged_option(option: Product, years: float) -> Product:
    """With every date `years` nearer. An option's that have passed lapse when it is priced."""
    return (
        live_note(option, None).aged(years)
        if isinstance(option, Note)
        else aged_terms(option, years)
    )


def aged_terms(option: Option, years: float) -> Option:
    """`aged_option`, for an option. Its fixings must have been taken up to then."""
    if not years:
        return option

    def nearer(time: float | None) -> float | None:
        return None if time is None else time - years

    if barrier := option.barrier:
        watches = barrier.monitoring_times
        barrier = replace(
            barrier,
            monitoring_times=watches and [t - years for t in watches if t > years + SAME_TIME],
            start_time=nearer(barrier.start_time),
            end_time=nearer(barrier.end_time),
            hit=False,
        )
    rights, start = option.exercise_times, option.forward_start
    if average := option.average:
        average = average.with_fixings([t - years for t in average.coming], average.past_fixings)
    return replace(
        option,
        maturity=option.maturity - years if option.maturity > years + SAME_TIME else 0.0,
        exercise_times=rights and [time - years for time in rights if time >= years - SAME_TIME],
        earliest_exercise_time=nearer(option.earliest_exercise_time),
        barrier=barrier,
        average=average,
        forward_start=start and replace(start, time=start.time - years),
    )


def is_seen_hit(option: Option, spots: Floats) -> Flags:
    """Whether its barrier was hit before, or is watched now and sees each spot at it or past it."""
    if (barrier := option.barrier) is None or barrier.hit:
        return np.full(len(spots), barrier is not None)
    return _is_beyond(barrier, spots) & bool(_watches_by(option, barrier, 0.0))


def _is_beyond(barrier: Barrier, spots: Floats) -> Flags:
    return (spots <= (barrier.lower or -math.inf)) | (spots >= (barrier.upper or math.inf))


def _watches_by(option: Option, barrier: Barrier, years: float) -> list[float]:
    """The fixings of the next `years` in order, or else the last moment of watching in them."""
    # Once days have passed, today's fixing was taken at today's spot.
    since, until = SAME_TIME if years else -SAME_TIME, years + SAME_TIME
    if barrier.monitoring_times is None:
        end = math.inf if barrier.end_time is None else barrier.end_time
        is_watched = (barrier.start_time or 0.0) <= until and end >= since
        return [min(end, years, option.maturity)] * is_watched
    due = sorted(time for time in barrier.monitoring_times if since <= time <= until)
    return due + [option.maturity] * (option.maturity <= until)
