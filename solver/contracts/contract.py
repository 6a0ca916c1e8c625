"""What every kind of contract must say of itself, and what holds for most of them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from solver.compiled import Flags, Floats
from solver.contracts.certain import Corridor, certain_reading, corridor_of
from solver.contracts.figure import Figure
from solver.contracts.life import Life
from solver.contracts.terms import Terms
from solver.models.heston import Model
from solver.pde.lines import Line, Piecewise
from solver.reading.reading import Reading

# Why no solve was needed: early exercise adds nothing; exercise now is best; the barrier is hit.
Shortcut = Literal["european", "payoff", "rebate"]

# A bound settles a price if it is under this share of the tolerance, so that a price by shortcut
# is as good as a typical solved one.
SETTLED = 0.1
# Bounds on a nearly certain path may take more of it, since their middle is far nearer the truth.
CERTAIN = 0.8
LEAVING = 0.01  # Of the tolerance: the chance of leaving the corridor that such bounds rest on.
ROUNDING = 1e-13  # Of the spot. A price that is no further above its payoff is that payoff.
FASTEST_DECAY = 1e4  # Of the strike a year. No accepted input moves a price faster.
STEP_REACH = 10.0  # In the last moments, a step within this many error bounds may fall either way.


class Claim(NamedTuple):
    """A multiple of a bounded payment at maturity, whose price is one Fourier integral.

    With s the spot over `level`, `capped` pays min(s, 1), `cash_above` pays 1 if s > 1, and
    `asset_below` pays s if s < 1.
    """

    kind: Literal["capped", "cash_above", "asset_below"]
    weight: float
    level: float = 1.0


class Formula(NamedTuple):
    """A payment at maturity, as a line in the spot and some claims."""

    line: Line
    claims: tuple[Claim, ...]


class StandIn(NamedTuple):
    """A simpler contract that is worth the same to within `error`, at the spots where it `applies`.

    One that `is_binding` follows from the terms, and is taken whatever method was asked for.
    """

    contract: "Contract"
    applies: Flags
    error: Floats | float = 0.0
    shortcut: Shortcut | None = None
    is_binding: bool = False


@dataclass(frozen=True)
class Contract(ABC):
    """An option and its market in the form that is priced: with no spot, and a strike of 1.

    Spots and levels are in strikes, and values are in `unit`s. Equal contracts share a solve. A new
    kind must give `payoff` and `terms`; the other answers are true of any kind, if not the best.
    """

    life: Life

    # Whether the value is so smooth in the size of cash dividends that it may be interpolated.
    is_smooth_in_dividends: ClassVar[bool] = False
    # Why no Black-Scholes volatility goes with its price; None if one does.
    no_volatility_reason: ClassVar[str | None] = (
        "a barrier's or a digital's price need not rise with the volatility"
    )

    @property
    @abstractmethod
    def payoff(self) -> Piecewise:
        """What exercise pays, at each spot."""

    @abstractmethod
    def terms(self, *, may_be_cut_short: bool = False) -> Terms:
        """What a solve needs to know of it. `may_be_cut_short` says that a barrier can end it."""

    @property
    def sign(self) -> float:
        """1 if it pays on a rise, as a call does; -1 if on a fall; and 0 if on neither."""
        return 0.0

    @property
    def formula(self) -> Formula | None:
        """Its payoff at maturity in the form that Fourier prices, if that is all that it pays."""
        return None

    @property
    def figure(self) -> Figure | None:
        """What its payoff is on, if that is not the spot. LRPI cannot price it then."""
        return None

    @property
    def claims(self) -> Formula | None:
        """The same as `formula`, but on its `figure` if it has one."""
        return self.formula

    @property
    def choice(self) -> str | None:
        """In words, any choice that its holder or its issuer has. A simulation cannot make it."""
        return None if self.life.is_european else "early exercise"

    @property
    def has_formula(self) -> bool:
        """Whether its price follows from the law of the spot at maturity, in closed form."""
        life = self.life
        return life.is_european and not life.has_cash_dividends and self.formula is not None

    @property
    def no_boundary_reason(self) -> str | None:
        """Why it has no exercise boundary to show; None if it may have one."""
        return "a digital is exercised at its strike, if at all"

    @property
    def is_paid_now(self) -> bool:
        """Whether it is a payment made today, which no parameter moves."""
        return False

    @property
    def can_be_taken_now(self) -> bool:
        """Whether the holder may have the payoff today."""
        return self.life.exercisable_now

    def unit(self, strikes: Floats) -> Floats:
        """What a value of 1 is in currency, and so what the tolerance is a fraction of."""
        return strikes

    def in_currency(self, values: Floats, spots: Floats, strikes: Floats) -> Floats:
        """Values in currency. Here alone, `spots` are in currency too."""
        return self.unit(strikes) * values

    def with_life(self, life: Life) -> Self:
        """The same terms, with other curves, dividends or exercise rights."""
        return replace(self, life=life)

    def european(self) -> Self:
        """The same with no early exercise."""
        return self.with_life(self.life.european())

    def with_dividends_times(self, factor: float) -> Self:
        """The same contract at a strike that is `factor` times smaller."""
        return self if factor == 1.0 else self.with_life(self.life.with_dividends_times(factor))

    def today(self, spot: float) -> "Contract":
        """What it has become at a spot, which a barrier that is hit there may have changed."""
        return self

    def notices(self, spot: float) -> Iterator[str]:
        """Warnings about its state today."""
        return iter(())

    def control(self) -> "Contract | None":
        """A contract with a formula whose errors on a mesh are like its own; None if none is."""
        return None

    def variate(self, variance: float) -> "Contract | None":
        """A simulation's control variate, for about this variance a year; None if it has none."""
        return None

    def rough_sizes(self) -> list[float]:
        """The multiples of its cash dividends at which its price is not smooth in them."""
        return []

    def lower_bound(self) -> "Contract | None":
        """A contract with a formula that is never worth more; None if there is no useful one."""
        return None

    def called_now(self) -> "Contract | None":
        """A contract with known readings that its writer may pay today in its place, if any."""
        return None

    def known_readings(self, spots: Floats) -> Floats | None:
        """(6, spots): the fields of a `Reading`, if they need no model."""
        return None

    def paid(self, spots: Floats) -> Floats:
        """(6, spots): the fields of a `Reading` of the payoff, taken now. A step pays its top."""
        below, above = (self.payoff.lines_at(spots, side) for side in ("left", "right"))
        cash, asset = np.where(
            below[0] + below[1] * spots > above[0] + above[1] * spots, below, above
        )
        readings = np.zeros((len(Reading._fields), len(spots)))
        found = Reading(*readings)
        found.price[:], found.delta[:] = cash + asset * spots + 0.0, asset
        return readings

    def ceiling(self, spots: Floats) -> Floats:
        """The most that it can be worth: a line above its payoff, delivered at the best time."""
        life, (cash, asset) = self.life, self.payoff.line_above()
        on_asset = asset * life.largest_discount(life.dividend_yield)
        return cash * life.largest_discount(life.rate) + on_asset * spots

    def stand_ins(self, model: Model, spots: Floats, tolerance: float) -> Iterator[StandIn]:
        """The simpler contracts that may be priced in its place, the best first."""
        if self.life.is_over:
            yield self._at_expiry(model, spots)
        elif not self.has_formula and (corridor := self._corridor(model, tolerance)):
            error = corridor.chance * self.ceiling(spots) + corridor.doubts(self.terms(), spots)
            yield StandIn(WithNoVolatility(self.life, self), error < CERTAIN * tolerance, error)

    def _corridor(self, model: Model, tolerance: float) -> Corridor | None:
        """The corridor that the spot leaves too seldom to matter."""
        return corridor_of(model, self.life, LEAVING * tolerance)

    def _at_expiry(self, model: Model, spots: Floats) -> StandIn:
        """The value when maturity is too near to solve for: the payoff, good to about √(v0 T)."""
        maturity = self.life.maturity
        error = np.full(len(spots), math.sqrt(model.v0 * maturity) + FASTEST_DECAY * maturity)
        for level in self.payoff.steps():
            error[np.abs(spots / level - 1.0) < STEP_REACH * error] = 1.0
        everywhere = np.ones(len(spots), bool)
        paid = Exercised(self.life, self)
        return StandIn(paid, everywhere, error * np.minimum(spots, 1.0), is_binding=True)

    def guard(self, readings: Floats, model: Model, spots: Floats, dividend_sizes: Floats) -> None:
        """Hold (6, spots) readings to what is true under any model, which only makes them truer."""
        most, found = self.ceiling(spots), Reading(*readings)
        if (is_broken := ~np.isfinite(readings.sum(axis=0))).any():
            readings[:, is_broken], found.error[is_broken] = 0.0, most[is_broken]
        price = np.minimum(np.maximum(found.price, 0.0), most)
        # A price that broke a bound was at least that wrong, whatever its estimate says.
        error = np.minimum(np.maximum(found.error, np.abs(price - found.price)), most)
        found.price[:] = price
        if self.can_be_taken_now:
            paid = self.paid(spots)
            payoff = Reading(*paid).price
            is_taken = (payoff > 0.0) & (payoff + ROUNDING * np.maximum(spots, 1.0) >= price)
            readings[:, is_taken] = paid[:, is_taken]
        found.error[:] = error


@dataclass(frozen=True)
class Exercised(Contract):
    """The payoff of another contract, taken today."""

    source: Contract

    @property
    def payoff(self) -> Piecewise:
        return self.source.payoff

    @property
    def is_paid_now(self) -> bool:
        return True

    def terms(self, *, may_be_cut_short: bool = False) -> Terms:
        return self.source.terms(may_be_cut_short=may_be_cut_short)

    def stand_ins(self, model: Model, spots: Floats, tolerance: float) -> Iterator[StandIn]:
        return iter(())

    def known_readings(self, spots: Floats) -> Floats:
        return self.source.paid(spots)


@dataclass(frozen=True)
class WithNoVolatility(Exercised):
    """Another contract, valued on the path that the spot takes if nothing is random."""

    @property
    def is_paid_now(self) -> bool:
        return False

    def known_readings(self, spots: Floats) -> Floats:
        terms = self.source.with_life(self.life).terms()
        return np.array([certain_reading(self.life, terms, spot) for spot in spots.tolist()]).T
