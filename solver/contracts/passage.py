"""What became of an option between two days, as far as their spots and its holder can tell."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from solver.contracts.fixings import LiveNote, live_note
from solver.contracts.kinds import Product, fixed_by, fixing_times, with_strike
from solver.contracts.note import Note
from solver.contracts.option import Barrier, Option
from solver.contracts.outlook import (
    Choose,
    aged_terms,
    exercise_value,
    fixed_along,
    is_ended_or_hit,
    is_seen_hit,
    is_touch,
    once_hit,
    once_knocked_in,
)
from solver.errors import InputError
from solver.limits import SAME_TIME
from solver.market.timeline import Timeline

_TAKEN_AS_BETWEEN = (
    "option.barrier.hit: the terms have no watching before the start, so the hit is taken to lie "
    "between the two days. If it was earlier, give hit_between: false."
)
_SEEN_AT_THE_END = (
    "option.barrier.hit: it is false, but the end's spot has reached the barrier, so it is hit."
)
_RIGHT_PASSED = "option.exercise_times: one passed in the money, and it is taken as still held."
_SETTLED_LATE = (
    "option.maturity: it is before the end, and the end's spot stands for that at expiry."
)
_FIXED_LATE = (
    "note.observations: one lies between the two days, and the end's spot stands for that on its "
    "date, in any call too. Explain up to that date and from it, to use its own spot."
)
_FIXINGS_BETWEEN = (
    "option.{name}: the end's spot stands for {count} between the two days, and its terms are as "
    "at the start. Explain up to each date and from it, to use its own spot."
)
_NOT_KNOCKED = (
    "hit_between: it is missing, so the note is taken as not knocked in between the days."
)


class Days(NamedTuple):
    """The `years` between two days, and the spot on each."""

    years: float
    start_spot: float
    end_spot: float


class Passage(NamedTuple):
    """An option as it stood at the `start`, and as it `became` by any hit, with the start's times.

    If it has ended, `became` is None, and it has paid `cash` and what `paid` is worth at the end.
    A note that lives on has paid `cash` too. One that had ended at the start has paid what it was
    worth then, and has no `cash`.
    """

    start: Product
    became: Product | None
    cash: float | None = 0.0
    paid: Product | None = None
    warnings: tuple[str, ...] = ()
    # If fixings changed it, what it would have become at the start's spot. They are no event.
    unmoved: Product | None = None


def passage_of(option: Option, days: Days, hit_between: bool | None) -> Passage:
    """`barrier.hit` is as at the end. Raises where a hit is open, and nobody has said."""
    if fixing_times(option):
        return _passage_of_fixings(option, days, hit_between)
    is_hit, warnings = False, list[str]()
    if barrier := option.barrier:
        said = None if is_touch(option) else hit_between
        is_hit = _is_hit_between(option, barrier, days, said, warnings)
        option = replace(option, barrier=replace(barrier, hit=bool(barrier.hit) and not is_hit))
    start = once_knocked_in(option, days.start_spot)
    if is_ended_or_hit(start, np.full(1, days.start_spot))[0]:
        return Passage(start, None, None)
    became = once_hit(start) if is_hit else start
    is_waiting = became is not None and once_hit(became) is not None
    if is_touch(start) and not is_waiting and _is_touched(start, days, hit_between, not became):
        cash = exercise_value(replace(aged_terms(start, days.years), barrier=None), start.strike)
        return Passage(start, None, cash)
    if became is None:
        return Passage(start, None, barrier.rebate if barrier else 0.0, None, tuple(warnings))
    warnings += [_RIGHT_PASSED] * _has_missed_exercise(became, days)
    if became.maturity > days.years + SAME_TIME:
        return Passage(start, became, warnings=tuple(warnings))
    warnings += [_SETTLED_LATE] * (became.maturity < days.years - SAME_TIME and not became.average)
    paid = aged_terms(became, days.years)
    if unhit := paid.barrier:
        over = Barrier(unhit.knock, unhit.lower, unhit.upper, unhit.rebate, None, -2.0, -1.0, False)
        paid = replace(paid, barrier=over)
    return Passage(start, None, 0.0, paid, tuple(warnings))


def _passage_of_fixings(option: Option, days: Days, hit_between: bool | None) -> Passage:
    """An Asian's `past_fixings` are as at the start."""
    years, start_spot, end_spot = days
    start = fixed_by(cast(Option, with_strike(option, start_spot)), 0.0, lambda _: start_spot)
    fixed = fixed_by(start, years, lambda _: end_spot)
    passage = Passage(start, fixed)
    if not fixing_times(fixed):
        passage = passage_of(fixed, days, hit_between)
    warnings = passage.warnings
    if count := sum(time < years - SAME_TIME for time in fixing_times(start)):
        name, what = "average" if start.average else "forward_start", f"{count} fixing"
        warnings += (_FIXINGS_BETWEEN.format(name=name, count=what + "s" * (count > 1)),)
    unmoved = fixed_by(start, years, lambda _: start_spot) if passage.became else None
    return passage._replace(start=start, warnings=warnings, unmoved=unmoved)


def passage_of_note(
    note: Note, timeline: Timeline | None, days: Days, hit_between: bool | None, choose: Choose
) -> Passage:
    """Its past is as at the start, but for a knock-in that `hit_between` says came after that."""
    given = replace(note, knocked_in=False) if hit_between else note
    choices = live_note(given, timeline).fixed_today(days.start_spot).choices()
    start, years = choices[choose(choices, 0.0, np.full(1, days.start_spot))[0]], days.years
    if not start.observations:
        return Passage(start, None, None)
    spot, watches = days.end_spot / start.strike, start.watches
    is_open = watches is None or any(time < years - SAME_TIME for time in watches)
    seen = start.fixed(years, lambda _: spot).knocked_in and not start.knocked_in
    if hit_between and not (is_open or seen or start.knocked_in):
        raise _contradicted("the protection was not watched between the two days")
    if seen and hit_between is False:
        raise _contradicted("the end's spot is below the protection's level")
    known = replace(start, knocked_in=start.knocked_in or bool(hit_between))
    spots = np.full(1, days.end_spot)
    choices = fixed_along(known, years, lambda _: spots, choose)[0].choices()
    later = choices[choose([each.aged(years) for each in choices], years, spots)[0]]
    warnings = [_FIXED_LATE] * (start.observations[0].time < years - SAME_TIME)
    warnings += [_NOT_KNOCKED] * (is_open and not seen and hit_between is None)
    if not later.observations:
        return Passage(start, None, 0.0, later.aged(years), tuple(warnings))
    return Passage(start, *_less_paid(later, start, years), warnings=tuple(warnings))


def _less_paid(later: LiveNote, start: LiveNote, years: float) -> tuple[LiveNote, float]:
    """A note without what it has paid by then, and that in currency. It is watched as before."""
    paid = sum(each.cash for each in later.payments if each.time <= years + SAME_TIME)
    owed = tuple(each for each in later.payments if each.time > years + SAME_TIME)
    return replace(later, payments=owed, protection=start.protection), later.notional * paid


def _is_hit_between(
    option: Option, barrier: Barrier, days: Days, said: bool | None, warnings: list[str]
) -> bool:
    """Whether a barrier was first hit after the start, and by the end."""
    unhit, years = replace(option, barrier=replace(barrier, hit=False)), days.years
    if is_seen_hit(unhit, np.full(1, days.start_spot))[0]:
        return False
    if barrier.monitoring_times is None:
        last = min(option.maturity, math.inf if barrier.end_time is None else barrier.end_time)
        spans = [(barrier.start_time or 0.0, last), (last, last)]
    else:
        spans = [(time, time) for time in (*barrier.monitoring_times, option.maturity)]
    was_watched = any(first < -SAME_TIME for first, _ in spans)
    is_open = any(max(first, 0.0) < years - SAME_TIME and last > SAME_TIME for first, last in spans)
    is_beyond = not (barrier.lower or 0.0) < days.end_spot < (barrier.upper or math.inf)
    is_seen = is_beyond and any(a - SAME_TIME <= years <= b + SAME_TIME for a, b in spans)
    if said is not None:
        if said and not (is_open or is_seen):
            raise _contradicted("the barrier was not watched between the two days")
        if is_seen and not (said or barrier.hit):
            raise _contradicted("the end's spot is at the barrier or past it")
        return said
    if not barrier.hit:
        if is_open and not is_seen and barrier.hit is None:
            cause = "It is missing, and the two days' spots cannot tell whether it was hit between."
            remedy = "Say whether the barrier was hit by the end: true or false."
            raise InputError("option.barrier.hit", cause, remedy)
        warnings += [_SEEN_AT_THE_END] * (is_seen and barrier.hit is False)
        return is_seen
    if was_watched and (is_open or is_seen):
        cause = "It is missing, and the barrier may have been hit before the start or after it."
        raise InputError("hit_between", cause, "Give true if the hit came after, or else false.")
    warnings += [_TAKEN_AS_BETWEEN] * (is_open or is_seen)
    return is_open or is_seen


def _has_missed_exercise(option: Option, days: Days) -> bool:
    """Whether an exercise date lies between the days, and would pay at either day's spot."""
    dates = [t for t in option.exercise_times or () if SAME_TIME < t < days.years - SAME_TIME]
    return any(
        exercise_value(aged_terms(option, time), spot) for time in dates[:1] for spot in days[1:]
    )


def _is_touched(option: Option, days: Days, said: bool | None, is_knocked_out: bool) -> bool:
    """Whether a one-touch reached its strike after the start, and before any knock-out."""
    first = option.earliest_exercise_time or 0.0
    is_open = max(first, 0.0) < min(days.years, option.maturity) - SAME_TIME
    later = replace(aged_terms(option, days.years), barrier=None)
    is_alive = not is_knocked_out and option.maturity >= days.years - SAME_TIME
    if is_alive and exercise_value(later, days.end_spot):
        if said is False:
            raise _contradicted("the end's spot is at the strike or past it")
        return True
    if said and not is_open:
        raise _contradicted("it could not be exercised between the two days")
    if is_open and said is None:
        cause = "It is missing, and the two days' spots cannot tell whether the strike was reached."
        raise InputError("hit_between", cause, "Say whether it was: true or false.")
    return bool(said)


def _contradicted(reason: str) -> InputError:
    return InputError(
        "hit_between", f"It cannot be so, since {reason}.", "Mend it, or leave it out."
    )
