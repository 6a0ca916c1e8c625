"""From contracts and a model to the problem that the PDE layers solve."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace

from solver.contracts.contract import Contract
from solver.contracts.exercise import earned_and_lost
from solver.contracts.frame import periods_in_frame, scale_of
from solver.contracts.life import Life
from solver.contracts.terms import Terms
from solver.limits import SAME_TIME
from solver.market.curve import accrued
from solver.memos import ENTRY_BYTES, charge, memo
from solver.models.heston import Model, diffusive_variance, with_values
from solver.models.periods import averaged, pieces_of
from solver.pde.conditions import Floor, Replace
from solver.pde.drops import Drop
from solver.pde.problem import LEAST_HEIGHT, Column, Condition, Kink, Known, Problem

# Where early exercise can gain more than this many deviations, an American is too unlike its
# European for that to cut its error by as much as the column costs.
CONTROL_UP_TO = 0.25
MOVED_KINK_WEIGHT = 0.7  # Of the nodes where dividends have moved the payoff's kink to.
MOVED_STEP_WEIGHT = 0.5  # Of those along the way that they move a step.
# A dividend within this share of the life leaves a copy of a lower wall that is still sharp today.
SOON = 0.1
LATE, LATE_WEIGHT = 0.03, 0.25  # The last share of the life, in which the payoff's kink is sharp.
# Dividends shape the mesh in its powers, so that nearby strikes share factors.
DROP_LADDER = 2.0**0.5
DEEP_SPOT = 0.7  # Of the strike: about where a put is exercised.
# Under negative rates exercise pays while the spots where it may are this many deviations across.
# That time gets its own steps if it is between these shares of the life.
SURE_DEVIATIONS, BRIEF = 4.0, (2e-5, 0.1)
# In deviations from the strike. No spot that is solved for feels a boundary beyond.
FARTHEST_EXERCISE = 5.0
MOST_HALVINGS = 6  # A spell of exercise that is shorter than that leaves next to no error.


def _at_a_late_dividend(contracts: tuple[Contract, ...], terms: Terms) -> list[Kink]:
    """Each kink or step at maturity, and where it is moved to, if the last dividend finds it sharp.

    Moved between wide cells it leaves an error of low order, whose sign is a matter of chance.
    """
    maturity = contracts[0].life.maturity
    lasts = [paid for c in contracts for paid in c.life.dividends[::-1] if paid.time < maturity]
    if not lasts or (life := 1.0 - lasts[0].time / maturity) > LATE:
        return []
    kinks, latest = list[Kink](), [paid for paid in lasts if paid.time == lasts[0].time]
    for level in sorted({level for column in terms.columns for level in column.terminal.breaks}):
        moves = [math.log((level + amount) / (1.0 - fraction)) for _, amount, fraction in latest]
        middle, smear = 0.5 * (max(moves) + min(moves)), 0.5 * (max(moves) - min(moves))
        kinks += (
            Kink(math.log(level), LATE_WEIGHT, life=life),
            Kink(middle, LATE_WEIGHT, smear, life),
        )
    return kinks


def _fresh_steps(terms: Terms, life: Life) -> dict[float, tuple[float, ...]]:
    """By a dividend's time, the spots at which an event soon after it may leave a sharp step."""
    if not (steps := sorted({math.exp(kink.log_spot) for kink in terms.kinks if kink.is_step})):
        return {}
    starts = (wall.since for column in terms.columns for wall in column.walls)
    events = sorted({life.maturity, math.inf, *terms.conditions, *starts})
    return {
        time: tuple(steps)
        for time, _, _ in life.dividends
        if events[bisect.bisect(events, time)] - time <= LATE * life.maturity
    }


def _after_brief_spells(life: Life, terms: Terms) -> Iterator[float]:
    """Times to cut the steps at, where a deep put only just gains by exercise before a dividend.

    It does so from today or the dividend before, until the interest that is left falls to the next.
    If that is within a step or two, a mesh and its check err alike. The cut is after a half, a
    quarter and so on of the wait, so that nearby strikes share it.
    """
    obstacle, since = terms.columns[0].obstacle, 0.0
    for time, amount, fraction in life.dividends if obstacle and obstacle.line.asset < 0.0 else ():
        interest, paid_out = (accrued(curve, time) - accrued(curve, since) for curve in life.curves)
        gain, loss = interest - DEEP_SPOT * paid_out, amount + DEEP_SPOT * fraction
        halvings = int(-math.log2(1.0 - loss / gain)) if 0.0 < loss < gain else 0
        if halvings > bool(since):  # Today's spell is felt the most.
            yield since + (time - since) / 2 ** min(halvings, MOST_HALVINGS)
        since = time


def _before_brief_exercise(model: Model, contract: Contract, terms: Terms) -> set[float]:
    """A time to cut the steps at, if exercise pays only just before maturity.

    With both rates negative it pays between the strike and their ratio, and only while the spot is
    sure to stay there. Every mesh would else step over those days, and miss the whole premium.
    """
    life = contract.life
    earned, lost = earned_and_lost(life, contract.sign, life.maturity - SAME_TIME)
    if not (terms.columns[0].obstacle and lost < earned < 0.0):
        return set()
    variance = diffusive_variance(model, life.maturity)
    share = (math.log(lost / earned) / SURE_DEVIATIONS) ** 2 / max(variance, SAME_TIME)
    return {life.maturity * (1.0 - share)} if BRIEF[0] < share < BRIEF[1] else set()


def _where_exercise_begins(model: Model, contract: Contract, terms: Terms) -> list[Kink]:
    """Where the payoff earns what it loses, if curves move that from one time to another.

    A boundary that lay there leaves a sharp bend behind, far from the strike and from today's.
    """
    life = contract.life
    if not (terms.columns[0].obstacle and life.bends):
        return []
    rates = (earned_and_lost(life, contract.sign, time) for time in (0.0, *life.bends))
    reach = FARTHEST_EXERCISE * math.sqrt(diffusive_variance(model, life.maturity))
    apart = (math.log(lost / earned) for earned, lost in rates if 0.0 < earned < lost)
    if not (near := [contract.sign * each for each in apart if each < reach]):
        return []
    return [Kink(0.5 * (min(near) + max(near)), MOVED_KINK_WEIGHT, 0.5 * (max(near) - min(near)))]


def _known(model: Model, contracts: tuple[Contract, ...], terms: Terms) -> Known:
    """What the terms say of the solution, and where dividends move their kinks to."""
    dividends = max((c.life.dividends for c in contracts), key=lambda d: sum(p.amount for p in d))
    drops = [DROP_LADDER ** round(math.log(a, DROP_LADDER)) for _, a, _ in dividends if a]
    log_drop, kinks = -sum(math.log1p(-fraction) for _, _, fraction in dividends), list(terms.kinks)
    if moved := math.log1p(sum(drops)) + log_drop:
        kinks.append(Kink(moved, MOVED_KINK_WEIGHT, moved / (2 * len(dividends))))
        kinks += [
            kink._replace(
                log_spot=kink.log_spot + moved / 2, weight=MOVED_STEP_WEIGHT, smear=moved / 2
            )
            for kink in terms.kinks
            if kink.is_step
        ]
    if dividends and (soon := dividends[0].time / contracts[0].life.maturity) < SOON:
        _, amount, fraction = dividends[0]
        kinks += [
            Kink(math.log((wall.level + amount) / (1.0 - fraction)), life=soon, height=LEAST_HEIGHT)
            for wall in terms.columns[-1].walls_after(dividends[0].time)
            if wall.side < 0
        ]
    kinks += _at_a_late_dividend(contracts, terms)
    kinks += _where_exercise_begins(model, contracts[0], terms)
    cuts = {cut for c in contracts for cut in _after_brief_spells(c.life, terms)}
    cuts |= _before_brief_exercise(model, contracts[0], terms)
    own = terms.sharp_since, terms.corridor, tuple(sorted(cuts)), terms.near_share
    return Known(tuple(kinks), tuple(drops), log_drop, *own)


def _moved(condition: Condition, offset: int) -> Condition:
    """That of a contract of one column, which is so many columns on."""
    assert isinstance(condition, Floor | Replace)
    return replace(condition, column=offset)


def problem_for(
    model: Model,
    band: tuple[float, float],
    contracts: tuple[Contract, ...],
    control: Contract | None,
) -> Problem:
    """The problem with the columns of each contract in turn. They differ in dividends' sizes only.

    Only contracts of one column may come several at a time.
    """
    life, columns = contracts[0].life, list[Column]()
    dated: dict[float, list[Condition]] = {}
    listed = [(each.life, each.terms()) for each in (*contracts, control) if each]
    for own, terms in listed:
        offset, steps = len(columns), _fresh_steps(terms, own)
        columns += terms.columns
        for time, amount, fraction in own.dividends:
            if time < own.maturity:
                drops = (
                    Drop(c, amount, fraction, columns[c].walls_after(time), steps.get(time, ()))
                    for c in reversed(range(offset, len(columns)))
                )
                dated.setdefault(time, []).extend(drops)
        for time, conditions in terms.conditions.items():
            moved = (_moved(each, offset) if offset else each for each in conditions)
            dated.setdefault(time, []).extend(moved)
    terms = listed[0][1]
    pieces = pieces_of(with_values(model, v0=0.5 * sum(band)), life.maturity)
    periods = periods_in_frame(life, terms, pieces)
    charge(ENTRY_BYTES * (len(periods) + sum(map(len, dated.values()))))
    return Problem(
        scale=scale_of(life, [(end, drift) for end, _, drift in periods]),
        periods=tuple(periods),
        band=band,
        columns=tuple(columns),
        conditions=tuple((time, tuple(dated[time])) for time in sorted(dated)),
        known=_known(averaged(pieces), contracts, terms),
        has_control=control is not None,
    )


@memo(32)
def _kept_problem(
    model: Model,
    band: tuple[float, float],
    contracts: tuple[Contract, ...],
    control: Contract | None,
) -> Problem:
    problem = problem_for(model, band, contracts, control)
    if control and problem.at_stake > CONTROL_UP_TO * problem.deviation:
        return problem_for(model, band, contracts, None)
    return problem


def problem_of(
    model: Model,
    band: tuple[float, float],
    contracts: tuple[Contract, ...],
    control: Contract | None,
) -> Problem:
    """`problem_for`, kept for the next spot or `v0`, and with `control` only if that is of use."""
    return _kept_problem(with_values(model, v0=0.0), band, contracts, control)
