"""The contract of a note: a column for each state that it may be in, and the moves between them.

A state is whether it is knocked in, and what memory owes. The value is linear in what is owed, so
one more column, the worth of being owed 1, serves every amount. Only an issuer's call breaks that,
and each number of missed coupons then has its own column.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from solver.compiled import Floats
from solver.contracts.barrier import WALL_LIFE
from solver.contracts.contract import Contract, StandIn
from solver.contracts.fixings import LiveNote, Payments, live_note
from solver.contracts.life import check_curves, life_of
from solver.contracts.note import Note, Observation
from solver.contracts.option import Option
from solver.contracts.terms import Terms, before_last_dividend
from solver.limits import SAME_TIME
from solver.market.curve import accrued, forward_rate, simplest
from solver.market.market import Market
from solver.models.heston import Model
from solver.pde.conditions import EVERYWHERE, Cap, CashFlow, Rule, Together, Transition
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import LEAST_HEIGHT, Column, Kink, Wall
from solver.reading.reading import Reading

# These affect the cost only.
STRIKE_WEIGHT, STEP_WEIGHT = 0.5, 0.7  # Of the nodes at the protection's strike, and at a level.
SHARING = 0.15  # In the log of the spot. Levels within this share their nodes, as a step-down's do.
AUTOCALL_HEIGHT = 0.05  # About how far the value steps at an autocall, besides its premium.
IMMINENT = (
    0.3  # Of the usual wait. An observation that is sooner leaves steps that are sharp today.
)
NEAR_SHARE = 0.15  # Of the time steps, for the wait until the next fixing.


class Bonus(NamedTuple):
    """Paid besides, if a note ends at the observation at `time`; or with None, at a loss."""

    time: float | None = None
    amount: float = 0.0


class _States(NamedTuple):
    """The order of the columns: any for what is owed, those knocked in, and then the others.

    Within each block, the number of missed coupons falls to 0. So the last is today's state.
    """

    has_owed: bool
    counts: int  # Of missed coupons that have a column, with 0.
    blocks: tuple[bool, ...]  # Whether each is knocked in.

    @property
    def listed(self) -> list[tuple[bool, int]]:
        return list(itertools.product(self.blocks, reversed(range(self.counts))))

    def column(self, is_in: bool, missed: int) -> int:
        end = self.has_owed + (self.blocks.index(is_in) + 1) * self.counts
        return end - 1 - min(missed, self.counts - 1)

    def each(self, of_owed: float, of_states: list[float]) -> tuple[float, ...]:
        """A figure for every column."""
        return (*[of_owed] * self.has_owed, *of_states)

    def sources(self, moved: list[tuple[bool, int]]) -> tuple[int, ...]:
        """Those of a transition from each state to one of `moved`."""
        return (*[0] * self.has_owed, *itertools.starmap(self.column, moved))


@dataclass(frozen=True)
class StructuredNote(Contract):
    """Values are in notionals. Every fixing sees the spot after any dividend of its time."""

    note: LiveNote
    lapsed: int = 0  # The observations before the valuation date, which `note` has left out.
    bonus: Bonus = Bonus()  # noqa: RUF009

    no_volatility_reason: ClassVar[str] = "a note's price need not rise with the volatility"

    @classmethod
    def of(cls, market: Market, given: Note) -> Self:
        note = live_note(given, market.timeline)
        watches, times = note.watches, [each.time for each in note.observations]
        paid = [each.paid_at for each in note.observations]
        last = max([0.0, *paid, *(p.time for each in (note.payments, *note.calls) for p in each)])
        check_curves(market, last)
        plain = Option("put", "european", note.strike, note.maturity)
        life, events = life_of(market, plain, [*times, *(watches or ())])
        note = note.with_observations(lambda each: replace(each, time=events.time_of(each.time)))
        if watches:
            note = note.watched_at(sorted(set(map(events.time_of, watches))))
        lapsed = len(given.observations) - len(note.observations)
        return cls(life._replace(rate=simplest(market.rate, last)), note, lapsed)

    @property
    def no_boundary_reason(self) -> str:
        return "a note's holder has no right of exercise"

    @property
    def choice(self) -> str | None:
        has_calls = any(each.callable for each in self.note.observations[:-1])
        return "an issuer's call" if has_calls else None

    def unit(self, strikes: Floats) -> Floats:
        return np.full(len(strikes), self.note.notional)

    def today(self, spot: float) -> Self:
        fixed = self.note.fixed(0.0, lambda _: spot)
        return self if fixed is self.note else replace(self, note=fixed)

    def notices(self, spot: float) -> Iterator[str]:
        note, now = self.note, self.today(spot).note
        if now.knocked_in and not note.knocked_in:
            yield "note.protection: the spot is below its level now, so the note is knocked in."
        if len(now.observations) < len(note.observations):
            outcome = "what it pays is in the price" if now.observations else "it ends the note"
            yield f"note.observations: today's is fixed at market.spot, and {outcome}."

    def stand_ins(self, model: Model, spots: Floats, tolerance: float) -> Iterator[StandIn]:
        """What today's fixings leave of it, at each spot."""
        left = [self.today(spot) for spot in spots.tolist()]
        for contract in dict.fromkeys(each for each in left if each is not self):
            yield StandIn(contract, np.array([each == contract for each in left]), is_binding=True)
        if any(each is self for each in left) and not self.note.calls:
            yield from super().stand_ins(model, spots, tolerance)

    def called_now(self) -> Self | None:
        _, *called = self.note.choices()
        cheapest = min(called, key=lambda each: self._worth(each.payments).cash, default=None)
        return replace(self, note=cheapest) if cheapest else None

    def known_readings(self, spots: Floats) -> Floats | None:
        """Those of a note that has ended, and has only to pay."""
        if self.note.observations:
            return None
        payments, rate = self.note.payments, forward_rate(self.life.rate, 0.0)
        readings = np.zeros((len(Reading._fields), len(spots)))
        found = Reading(*readings)
        cash, asset = self._worth(payments)
        found.price[:], found.delta[:] = cash + asset * spots, asset
        cash, asset = self._worth(tuple(each for each in payments if each.time > 0.0))
        found.theta[:] = rate * (cash + asset * spots)
        return readings

    def ceiling(self, spots: Floats) -> Floats:
        """Every coupon and the largest redemption, each paid at the best time."""
        note = self.note
        most = note.missed_coupons + sum(each.coupon for each in note.observations)
        most += 1.0 + max((each.autocall_coupon for each in note.observations), default=0.0)
        discount = max((self.discount(0.0, each.paid_at) for each in note.observations), default=0)
        most = (most + abs(self.bonus.amount)) * discount + self._worth(note.payments).cash
        return np.full(len(spots), most)

    def with_coupons_times(self, factor: float) -> Self:
        """The same with every coupon and autocall premium that is not yet fixed multiplied."""
        scaled = self.note.with_observations(
            lambda o: replace(
                o, coupon=factor * o.coupon, autocall_coupon=factor * o.autocall_coupon
            )
        )
        return replace(self, note=scaled)

    @property
    def payoff(self) -> Piecewise:
        """What it pays at maturity if it gets there in today's state."""
        return self._payoff

    @cached_property
    def _payoff(self) -> Piecewise:
        note = self.note
        return self._at_maturity(note.knocked_in, 0) if note.observations else Piecewise()

    def terms(self, *, may_be_cut_short: bool = False) -> Terms:
        return self._terms

    @cached_property
    def _terms(self) -> Terms:
        note, states, watches = self.note, self._states, self.note.watches
        level = note.protection.level if note.protection else 0.0
        columns = [Column(self._owed_at_maturity())] * states.has_owed
        for is_in, missed in states.listed:
            is_walled = watches is None and not is_in
            walls = (Wall(level, -1, states.column(True, missed)),) if is_walled else ()
            columns.append(Column(self._at_maturity(is_in, missed), walls=walls))
        rules: dict[float, list[Rule]] = {}
        for k, each in enumerate(note.observations[:-1]):
            rules.setdefault(each.time, [])[:0] = self._rules_at(k)
        if watches:
            knocked = states.sources([(True, missed) for _, missed in states.listed])
            for time in (time for time in watches if SAME_TIME < time < self.life.maturity):
                below = 0.0, self._before_drop(level, time)
                rules.setdefault(time, []).append(Transition(knocked, below))
        conditions = {time: (Together(tuple(listed)),) for time, listed in rules.items()}
        kinks = (Kink(math.log(self._strike), STRIKE_WEIGHT), *self._steps())
        return Terms(tuple(columns), conditions, kinks, 0.0, True, near_share=NEAR_SHARE)

    @cached_property
    def _states(self) -> _States:
        note, early = self.note, self.note.observations[:-1]
        can_owe = note.memory and any(each.coupon_level for each in early)
        is_linear = not any(each.callable for each in early)
        counts = len(note.observations) if can_owe and not is_linear else 1
        blocks = (note.knocked_in,) if note.watches == () else (True, False)
        return _States(can_owe and is_linear, counts, blocks)

    def _owed(self, k: int, missed: int) -> float:
        """What a column owes before observation `k`, with the last `missed` coupons not paid."""
        coupons = (each.coupon for each in self.note.observations[max(k - missed, 0) : k])
        return sum(coupons) + self.note.missed_coupons * (missed >= k)

    def _rules_at(self, k: int) -> Iterator[Rule]:
        """Those of an observation before maturity, the last first, since the solve runs back."""
        states, observation = self._states, self.note.observations[k]
        time, listed = observation.time, states.listed
        lag, bonus = self.discount(time, observation.paid_at), self._bonus_at(observation)
        if observation.callable:
            yield from (Cap(states.column(*each), Line(lag * (1.0 + bonus))) for each in listed)
        if observation.autocall_level:
            above = self._before_drop(observation.autocall_level, time), math.inf
            paid = lag * (1.0 + observation.autocall_coupon + bonus)
            yield CashFlow(states.each(0.0, [paid] * len(listed)), above, is_last=True)
        level = observation.coupon_level and self._before_drop(observation.coupon_level, time)
        above, below = (level or 0.0, math.inf), (0.0, level or 0.0)
        due = [observation.coupon + self._owed(k, missed) for _, missed in listed]
        if states.has_owed:
            yield Transition((None, *range(1, len(listed) + 1)), above)
            if level:
                yield CashFlow(states.each(0.0, due), below, unit=0)
        elif states.counts > 1:
            yield Transition(states.sources([(is_in, 0) for is_in, _ in listed]), above)
            if level:
                yield Transition(states.sources([(is_in, n + 1) for is_in, n in listed]), below)
        yield CashFlow(states.each(lag, [lag * each for each in due]), above)
        if not k and self.note.payments:
            yield CashFlow(states.each(0.0, [self._fixed_by(time)] * len(listed)), EVERYWHERE)

    def _at_maturity(self, is_in: bool, missed: int) -> Piecewise:
        """A state's value at the last observation, by the rules that fix any other."""
        *early, last = self.note.observations
        owed = self._owed(len(early), missed)
        note = replace(
            self.note, observations=(last,), missed_coupons=owed, knocked_in=is_in, payments=()
        )
        levels = last.coupon_level, last.autocall_level, self._strike, self._level
        ends = [0.0, *sorted(set(filter(None, levels))), math.inf]
        lag, value = self.discount(last.time, last.paid_at), Piecewise()
        fixed = 0.0 if early else self._fixed_by(last.time)
        for low, high in itertools.pairwise(ends):
            _, cash, asset = np.sum(note.observed(min(0.5 * (low + high), low + 1.0)).payments, 0)
            cash += self.bonus.amount * bool(asset and self.bonus.time is None)
            line = Line(float(lag * cash + fixed), float(lag * asset))
            value = value.replaced(low, high, Piecewise((line,)))
        return before_last_dividend(self.life, value)

    def _owed_at_maturity(self) -> Piecewise:
        last = self.note.observations[-1]
        paid = Piecewise((Line(self.discount(last.time, last.paid_at)),))
        value = Piecewise().replaced(last.coupon_level or 0.0, math.inf, paid)
        return before_last_dividend(self.life, value)

    def _steps(self) -> Iterator[Kink]:
        """Nodes at the protection's level, at the observations' levels, and at the next one's."""
        note, watches, heights = self.note, self.note.watches, dict[float, float]()
        life, first = 1.0 / len(note.observations), note.observations[0]
        for k, each in enumerate(note.observations):
            due = each.coupon + self._owed(k, k) * note.memory
            steps = (each.coupon_level, due), (each.autocall_level, AUTOCALL_HEIGHT)
            for level, height in steps:
                if level and height:
                    heights[level] = max(heights.get(level, 0.0), height, LEAST_HEIGHT)
        levels = {first.coupon_level, first.autocall_level}.intersection(heights)
        soon = first.time / self.life.maturity
        if soon < IMMINENT * life:
            for level in sorted(filter(None, levels)):
                yield Kink(math.log(level), STEP_WEIGHT, life=soon, height=heights[level])
        if (level := self._level) and not note.knocked_in:
            own = WALL_LIFE if watches is None else 1.0 / max(len(watches), 1)
            height = max(1.0 - level / self._strike, LEAST_HEIGHT)
            if level in heights:
                own, height = min(own, life), height + heights.pop(level)
            yield Kink(math.log(level), life=own, height=height)
        left = sorted(heights)
        while left:
            near = [level for level in left if math.log(level / left[0]) <= SHARING]
            low, high, left = math.log(near[0]), math.log(near[-1]), left[len(near) :]
            height = max(heights[level] for level in near)
            yield Kink(0.5 * (low + high), STEP_WEIGHT, 0.5 * (high - low), life, height)

    @property
    def _level(self) -> float | None:
        return self.note.protection.level if self.note.protection else None

    @property
    def _strike(self) -> float:
        return self.note.protection.strike if self.note.protection else 1.0

    def _bonus_at(self, observation: Observation) -> float:
        return self.bonus.amount * (self.bonus.time == observation.time)

    def _before_drop(self, level: float, time: float) -> float:
        """The spot that a dividend at a time, if there is one, takes to a level."""
        _, amount, fraction = self._dividends.get(time, (time, 0.0, 0.0))
        return (level + amount) / (1.0 - fraction)

    @cached_property
    def _dividends(self) -> dict[float, tuple[float, float, float]]:
        return {each.time: each for each in self.life.dividends}

    def discount(self, time: float, paid_at: float) -> float:
        """What 1 is worth at a time, if it is paid at another. One that is past earns nothing."""
        rate = self.life.rate
        return math.exp(accrued(rate, time) - accrued(rate, max(paid_at, 0.0)))

    def _worth(self, payments: Payments) -> Line:
        """What some payments are worth today, as a line in the spot that fixed them."""
        discounts = [self.discount(0.0, each.time) for each in payments]
        return Line(*np.dot(discounts, np.reshape(payments, (-1, 3))[:, 1:]).tolist())

    def _fixed_by(self, time: float) -> float:
        """What the payments that are fixed already are worth at a later time."""
        return self._worth(self.note.payments).cash / self.discount(0.0, time)
