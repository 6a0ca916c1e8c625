"""What becomes of an option as days pass and the spot moves, and what exercise would pay."""

import math
from dataclasses import replace

from solver.contracts.option import Barrier, Option
from solver.limits import SAME_TIME


def option_after(option: Option, years: float, spot_today: float, spot: float) -> Option | None:
    """The option after `years` in which the spot has stood at `spot`; None if it ended today.

    It is hit if its barrier was watched at any time in those years, and it stays hit if it is so
    at today's spot. Once it has expired its maturity is 0, so that its price is its payoff.
    """
    if (barrier := option.barrier) and _is_hit(option, barrier, 0.0, spot_today):
        if barrier.knock == "out":
            return None
        option, barrier = replace(option, barrier=None), None
    is_touch = option.payoff != "vanilla" and option.exercise == "american"
    if is_touch and exercise_value(option, spot_today):
        return None
    if barrier and _is_hit(option, barrier, years, spot):
        barrier = Barrier(barrier.knock, barrier.lower, barrier.upper, barrier.rebate)
    elif barrier and barrier.monitoring_times is not None:
        times = tuple(time - years for time in barrier.monitoring_times if time > years)
        barrier = replace(barrier, monitoring_times=times)
    if not years and barrier == option.barrier:
        return option
    rights, start = option.exercise_times, option.earliest_exercise_time
    return replace(
        option,
        maturity=option.maturity - years if option.maturity > years + SAME_TIME else 0.0,
        exercise_times=rights and [t - years for t in rights if t >= years - SAME_TIME],
        earliest_exercise_time=start - years if start and start > years + SAME_TIME else None,
        barrier=barrier,
    )


def held_until(option: Option, time: float) -> Option:
    """An American that may not be exercised before `time`, or before it expires."""
    start = max(option.earliest_exercise_time or 0.0, min(time, option.maturity))
    return replace(option, earliest_exercise_time=start)


def exercise_value(option: Option, spot: float) -> float:
    """What exercising one American now would pay: 0 if that is not allowed."""
    if (option.earliest_exercise_time or 0.0) > SAME_TIME:
        return 0.0
    if (barrier := option.barrier) and _is_hit(option, barrier, 0.0, spot) != (
        barrier.knock == "in"
    ):
        return 0.0
    gain = spot - option.strike if option.type == "call" else option.strike - spot
    paid = {"cash_or_nothing": option.cash or 1.0, "asset_or_nothing": spot}
    return paid.get(option.payoff, gain) if gain >= 0.0 else 0.0


def _is_hit(option: Option, barrier: Barrier, years: float, spot: float) -> bool:
    """Whether a spot that stands still for the next `years` is seen at or past the barrier."""
    if (barrier.lower or -math.inf) < spot < (barrier.upper or math.inf):
        return False
    until = years + SAME_TIME
    if barrier.monitoring_times is None:
        return True
    return option.maturity <= until or any(SAME_TIME < t <= until for t in barrier.monitoring_times)
