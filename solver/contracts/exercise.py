"""When and where a call or a put may be worth exercising early. `sign` is 1 for a call."""

import itertools
import math
from collections.abc import Iterable

from solver.contracts.life import Life
from solver.limits import INSTANT, SAME_TIME
from solver.market.curve import accrued, forward_rate, knots
from solver.memos import memo
from solver.pde.lines import Line

# Steps land on a curve's sharpest bends, each of which costs a factorization, and step over the
# rest. A bend counts once its change in rate, times the maturity, is this large.
MOST_KNOTS, LEAST_BEND = 8, 5e-3
# Deep in the money, exercise comes exactly at a bend where waiting turns from a gain to a loss. A
# mesh and its check may miss that time alike, so such a turn counts from a far smaller size.
LEAST_TURN = 1e-5
DEPTHS = (0.3, 0.5, 0.7, 0.85, 1.0)  # The lesser of the spot and the strike, over the greater.


def earned_and_lost(life: Life, sign: float, time: float) -> tuple[float, float]:
    """What the payoff earns and loses a year by being taken at `time`, at the strike."""
    rate, dividend_yield = (forward_rate(curve, time) for curve in life.curves)
    return (dividend_yield, rate) if sign > 0 else (rate, dividend_yield)


def _turns(life: Life, sign: float) -> tuple[tuple[float, float], ...]:
    """Each bend's time, and the least of what waiting gains a year before it and loses after it."""
    bends = sorted(set(life.bends))
    rates = [earned_and_lost(life, sign, time) for time in (0.0, *bends)]
    losses = [[earned - lost * depth for depth in DEPTHS] for earned, lost in rates]
    return tuple(
        (time, max(min(-before, after) for before, after in zip(*around, strict=True)))
        for time, around in zip(bends, itertools.pairwise(losses), strict=True)
    )


def _largest(sizes: Iterable[tuple[float, float]], life: Life, least: float) -> list[float]:
    """The times of the largest of some bends' (time, size), after exercise is first allowed."""
    start, end = life.american_from or 0.0, life.maturity - SAME_TIME
    large = (each for each in sizes if start < each[0] < end and each[1] * life.maturity > least)
    return [time for time, _ in sorted(large, key=lambda each: -round(each[1], 11))[:MOST_KNOTS]]


def american_spans(life: Life, sign: float) -> tuple[tuple[float, float], ...]:
    """The time in which an American may be exercised, cut at the curves' sharpest bends.

    One too short for a step, between two nights, is left to `exercise_dates`.
    """
    start, maturity = life.american_from, life.maturity
    if start is None or start >= maturity:
        return ()
    start = max([start, *(time for time, _, _ in life.dividends if time < min(INSTANT, maturity))])
    bends = (knot for curve in life.curves for knot in knots(curve, maturity))
    cuts = *_largest(bends, life, LEAST_BEND), *_largest(_turns(life, sign), life, LEAST_TURN)
    ends = {start, maturity, *(t for t in itertools.chain(cuts, *life.closures) if t > start)}
    closes = {close for close, _ in life.closures}
    return tuple(
        (early, late)
        for early, late in itertools.pairwise(sorted(ends))
        if life.can_exercise_at(0.5 * (early + late))
        and not (late in closes and late - early < INSTANT)
    )


def exercise_spans(life: Life, sign: float) -> tuple[tuple[float, float], ...]:
    """Those of `american_spans` in which the payoff loses by waiting, at some spot in the money."""

    def can_pay(time: float) -> bool:
        earned, lost = earned_and_lost(life, sign, time)
        return earned > min(lost, 0.0)

    bends = life.bends
    return tuple(
        (early, late)
        for early, late in american_spans(life, sign)
        if any(map(can_pay, (early, *(t for t in bends if early < t < late - SAME_TIME))))
    )


def exercise_spots(life: Life, sign: float) -> tuple[float, float]:
    """The spots at which the payoff may earn more by being taken than it loses."""
    rates = [[forward_rate(curve, time) for curve in life.curves] for time in (0.0, *life.bends)]
    if sign < 0:
        return 0.0, max(rate / paid if paid > 0.0 else math.inf for rate, paid in rates)
    return min(
        rate / paid if paid > 0.0 else math.inf if rate >= 0.0 else 0.0 for rate, paid in rates
    ), math.inf


def fastest_loss(life: Life, sign: float) -> Line:
    """A line above what the payoff loses a year by waiting, at any time. Jumps only lessen that."""
    rates, yields = (
        [sign * forward_rate(curve, time) for time in (0.0, *life.bends)] for curve in life.curves
    )
    return Line(-min(rates), max(yields))


def exercise_dates(life: Life, sign: float) -> list[float]:
    """The times before maturity at which exercise may pay, apart from `exercise_spans`."""
    if life.american_from is None:
        return list(life.exercise_times[:-1])
    # A put does better just after a dividend than just before it, unless it must wait for long.
    times = {time for time, _, _ in life.dividends if sign > 0}
    if life.closures and (sign > 0 or exercise_spans(life._replace(closures=()), sign)):
        times.update(close for close, _ in life.closures)
    # Exercise before a dividend an instant away is exercise now, which the guards allow for.
    first = INSTANT if life.exercisable_now else 0.0
    return [t for t in sorted(times) if first <= t < life.maturity and life.can_exercise_at(t)]


def dividend_onsets(life: Life) -> list[float]:
    """The multiples of its cash dividends from which a call gains by exercise on each date.

    There they outweigh the interest until the next date, and its price bends as at a kink.
    """
    onsets = []
    for time, later in itertools.pairwise([*sorted(exercise_dates(life, 1.0)), life.maturity]):
        interest, paid_out = (accrued(curve, later) - accrued(curve, time) for curve in life.curves)
        if cash := sum(each.amount for each in life.dividends if time <= each.time < later):
            onsets.append((math.exp(-paid_out) - math.exp(-interest)) / cash)
    return onsets


@memo(32)
def is_never_exercised_early(life: Life, sign: float) -> bool:
    """Whether it is worth exactly its European, whatever the model and the spot."""
    if life.is_european:
        return True
    last_chances = [each[0] for each in (*life.dividends, *life.closures)]
    if sign > 0 and any(map(life.can_exercise_at, last_chances)):
        return False
    if life.american_from is not None:
        return not (exercise_spans(life, sign) or exercise_dates(life, sign))
    is_paying = sign > 0 and bool(life.dividends)
    return not (is_paying or exercise_spans(life._replace(american_from=0.0), sign))
