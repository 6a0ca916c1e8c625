"""An option as its holder describes it."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, Self, get_args

from solver.arguments import as_flag, as_tuple, of_type
from solver.errors import InputError, checked, one_of
from solver.limits import MONEYNESS, RANGES, SAME_TIME

NARROWEST_CORRIDOR = 1e-6  # Between two levels, as a share of the lower.
HIGHEST_MONEYNESS = 5.0  # Of a forward start. More is likelier to be in another unit.

Payoff = Literal["vanilla", "cash_or_nothing", "asset_or_nothing", "range"]
Mean = Literal["arithmetic", "geometric"]

_NOT_GIVEN: Any = None


@dataclass(frozen=True)
class Barrier:
    """Levels of the spot that knock an option "out" or "in". Give `lower`, `upper` or both.

    A level is hit when the spot is at it or beyond. It is watched at `monitoring_times` and at
    maturity, or else continuously from `start_time` to `end_time`, which default to the whole life.
    A knock-out pays `rebate`, in currency, at the hit; a knock-in that was never hit pays it at
    maturity.

    `hit` says whether it was hit before the valuation date, and is needed if it was watched then.
    A knock-in that was is its plain option. A knock-out has paid its rebate, and is worth nothing.
    """

    knock: Literal["out", "in"]
    lower: float | None = None
    upper: float | None = None
    rebate: float = 0.0
    monitoring_times: Sequence[float] | None = None
    start_time: float | None = None
    end_time: float | None = None
    hit: bool | None = None

    def __post_init__(self) -> None:
        path, values = "option.barrier", vars(self)
        one_of(f"{path}.knock", self.knock, ("out", "in"))
        values["rebate"] = checked(f"{path}.rebate", self.rebate, RANGES["amount"])
        for name in ("lower", "upper"):
            if values[name] is not None:
                values[name] = checked(f"{path}.{name}", values[name], RANGES["spot"])
        if self.lower is None and self.upper is None:
            raise InputError(path, "It has no level.", "Give lower, upper or both.")
        if self.lower and self.upper and self.upper < (1.0 + NARROWEST_CORRIDOR) * self.lower:
            cause = "It is not above the lower level."
            raise InputError(f"{path}.upper", cause, "Swap the two, or give only one.")
        if self.monitoring_times is not None:
            times = as_tuple(f"{path}.monitoring_times", self.monitoring_times)
            values["monitoring_times"] = tuple(
                checked(f"{path}.monitoring_times[{k}]", time, RANGES["time"])
                for k, time in enumerate(times)
            )
        for name in ("start_time", "end_time"):
            if values[name] is not None:
                values[name] = checked(f"{path}.{name}", values[name], RANGES["time"])
                if self.monitoring_times is not None:
                    cause = "A window is for a barrier that is watched continuously."
                    remedy = "Remove it, and list only the monitoring times within the window."
                    raise InputError(f"{path}.{name}", cause, remedy)
        if (
            self.start_time is not None
            and self.end_time is not None
            and self.end_time < self.start_time
        ):
            raise InputError(f"{path}.end_time", "It is before the start.", "Swap the two.")
        self._check_past(f"{path}.hit")

    def _check_past(self, field: str) -> None:
        times = *(self.monitoring_times or ()), self.start_time or 0.0, self.end_time or 0.0
        if self.hit is None:
            if min(times) < -SAME_TIME:
                cause = "It is missing, and the barrier was watched before the valuation date."
                raise InputError(field, cause, "Say whether it was hit by then: true or false.")
            return
        vars(self)["hit"] = as_flag(field, self.hit)
        if self.hit and (self.start_time or 0.0) > SAME_TIME:
            cause = "It is true, but the barrier is not watched until after the valuation date."
            raise InputError(field, cause, "Set it to false, or mend the start.")


@dataclass(frozen=True)
class Average:
    """The mean that an Asian pays on: that of the spots at `times`, and of `past_fixings`.

    Times before the valuation date may be left out. If they are listed, each needs its past fixing.
    One on the valuation date is fixed at the market's spot, unless it too has one.
    """

    times: Sequence[float] = ()
    past_fixings: Sequence[float] = ()
    kind: Mean = "arithmetic"

    def __post_init__(self) -> None:
        path, values = "option.average", vars(self)
        one_of(f"{path}.kind", self.kind, get_args(Mean))
        for name, limits in (("times", RANGES["time"]), ("past_fixings", RANGES["spot"])):
            listed = () if values[name] is None else as_tuple(f"{path}.{name}", values[name])
            values[name] = tuple(
                checked(f"{path}.{name}[{k}]", each, limits) for k, each in enumerate(listed)
            )
        if not (self.times or self.past_fixings):
            remedy = "List the times or dates of the fixings."
            raise InputError(f"{path}.times", "There are no fixings.", remedy)
        past, given = sum(time < -SAME_TIME for time in self.times), len(self.past_fixings)
        if past and given not in (past, sum(time <= SAME_TIME for time in self.times)):
            cause = f"It has {given}, and {past} of the fixings are before the valuation date."
            raise InputError(f"{path}.past_fixings", cause, "Give the spot at each of those.")

    @property
    def coming(self) -> list[float]:
        """The times that have no past fixing, in order."""
        times = sorted(self.times)
        return times[len(self.past_fixings) :] if times and times[0] < -SAME_TIME else times

    def with_fixings(self, times: Iterable[float], past_fixings: Iterable[float]) -> Self:
        """The same kind of mean, unchecked: its past may outgrow the limit on a list."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), times=tuple(times), past_fixings=tuple(past_fixings))
        return changed


@dataclass(frozen=True)
class ForwardStart:
    """The strike will be `moneyness` times the spot at `time`."""

    time: float
    moneyness: float = 1.0

    def __post_init__(self) -> None:
        path, values = "option.forward_start", vars(self)
        values["time"] = checked(f"{path}.time", self.time, RANGES["time"])
        values["moneyness"] = checked(f"{path}.moneyness", self.moneyness, MONEYNESS)
        if self.moneyness > HIGHEST_MONEYNESS:
            cause = f"{self.moneyness:g} times the spot looks like a percentage, or a price."
            remedy = f"Give a multiple of up to {HIGHEST_MONEYNESS:g}, such as 1.05 for 105%."
            raise InputError(f"{path}.moneyness", cause, remedy)
        if self.time < -SAME_TIME:
            cause = "It is before the valuation date, so the strike has been fixed."
            raise InputError(f"{path}.time", cause, "Give that strike, and no forward start.")


@dataclass(frozen=True)
class Option:
    """A call or put. Times are in years from the valuation date.

    A Bermudan may be exercised at its `exercise_times`, in any order, and at `maturity`. An
    American may be exercised at any time from `earliest_exercise_time` on.

    A `cash_or_nothing` payoff pays `cash`, by default 1, if the spot is beyond the strike, and an
    `asset_or_nothing` one pays the spot. An American one pays at the hit, and so is a one-touch.
    A `range` pays `cash` at expiry if the spot is then above `strike` and below `upper_strike`.

    A European with no barrier may pay on an `average` in place of the spot. Or it may have a
    `forward_start` in place of a strike, and its tolerance is then a fraction of today's spot.
    """

    type: Literal["call", "put"]
    exercise: Literal["european", "american", "bermudan"]
    strike: float = _NOT_GIVEN
    maturity: float = _NOT_GIVEN
    exercise_times: Sequence[float] | None = None
    earliest_exercise_time: float | None = None
    barrier: Barrier | None = None
    payoff: Payoff = "vanilla"
    cash: float | None = None
    upper_strike: float | None = None
    _: KW_ONLY
    average: Average | None = None
    forward_start: ForwardStart | None = None

    def __post_init__(self) -> None:
        one_of("option.type", self.type, ("call", "put"))
        one_of("option.exercise", self.exercise, ("european", "american", "bermudan"))
        values = vars(self)
        for name in ("maturity",) if self.forward_start is not None else ("strike", "maturity"):
            values[name] = checked(f"option.{name}", values[name], RANGES[name])
        for name, style in (("exercise_times", "bermudan"), ("earliest_exercise_time", "american")):
            if values[name] is not None and self.exercise != style:
                raise InputError(
                    f"option.{name}",
                    f"It does not apply to {self.exercise} exercise.",
                    f"Remove it, or set option.exercise to {style}.",
                )
        if self.exercise == "bermudan":
            if self.exercise_times is None:
                raise InputError(
                    "option.exercise_times",
                    "A Bermudan needs them.",
                    "List when it may be exercised; maturity always counts.",
                )
            values["exercise_times"] = tuple(
                self._by_maturity(f"option.exercise_times[{k}]", time)
                for k, time in enumerate(as_tuple("option.exercise_times", self.exercise_times))
            )
        if self.earliest_exercise_time is not None:
            values["earliest_exercise_time"] = self._by_maturity(
                "option.earliest_exercise_time", self.earliest_exercise_time
            )

        if (self.barrier, self.payoff, self.cash, self.upper_strike) != (
            None,
            "vanilla",
            None,
            None,
        ):
            self._check_exotic_terms()
        if self.average is not None or self.forward_start is not None:
            self._check_fixings()

    def _check_fixings(self) -> None:
        name = "forward_start" if self.average is None else "average"
        clashes = {
            "early exercise": self.exercise != "european",
            "a barrier": self.barrier is not None,
            "a forward start": self.average is not None and self.forward_start is not None,
            "a range": self.average is None and self.payoff == "range",
            "a strike": self.average is None and self.strike is not None,
        }
        if clash := next(filter(clashes.get, clashes), None):
            remedy = "Use european." if clash == "early exercise" else "Remove one of the two."
            raise InputError(f"option.{name}", f"It cannot be priced with {clash}.", remedy)
        if self.average is not None:
            of_type("option.average", self.average, Average, "one such as Average([0.5, 1.0])")
            for k, time in enumerate(self.average.times):
                self._by_maturity(f"option.average.times[{k}]", time)
        elif (start := self.forward_start) is not None:
            of_type("option.forward_start", start, ForwardStart, "one such as ForwardStart(0.5)")
            if start.time >= self.maturity - SAME_TIME:
                cause, remedy = "It is not before expiry.", "Give when the strike is fixed."
                raise InputError("option.forward_start.time", cause, remedy)

    def _check_exotic_terms(self) -> None:
        one_of("option.payoff", self.payoff, get_args(Payoff))
        if self.cash is not None:
            vars(self)["cash"] = checked("option.cash", self.cash, RANGES["cash"])
            if self.payoff not in ("cash_or_nothing", "range"):
                cause = f"It does not apply to a {self.payoff} payoff."
                raise InputError("option.cash", cause, "Remove it, or use cash_or_nothing.")
        if self.payoff == "range" or self.upper_strike is not None:
            self._check_range()
        if self.barrier is not None:
            of_type("option.barrier", self.barrier, Barrier, 'one such as Barrier("out", lower=80)')
            for k, time in enumerate(self.barrier.monitoring_times or ()):
                self._by_maturity(f"option.barrier.monitoring_times[{k}]", time)
            for name in ("start_time", "end_time"):
                self._by_maturity(f"option.barrier.{name}", getattr(self.barrier, name) or 0.0)

    def _check_range(self) -> None:
        field = "option.upper_strike"
        if self.payoff != "range":
            cause = f"It does not apply to a {self.payoff} payoff."
            raise InputError(field, cause, "Remove it, or set option.payoff to range.")
        if self.upper_strike is None:
            raise InputError(field, "A range needs it.", "Give the top of the range.")
        upper = vars(self)["upper_strike"] = checked(field, self.upper_strike, RANGES["strike"])
        if upper < (1.0 + NARROWEST_CORRIDOR) * self.strike:
            raise InputError(field, "It is not above the strike.", "Swap the two, or widen them.")
        if self.exercise != "european":
            raise InputError("option.exercise", "A range pays at expiry only.", "Use european.")

    def _by_maturity(self, field: str, time: float) -> float:
        time = checked(field, time, RANGES["time"])
        if time > self.maturity + SAME_TIME:
            raise InputError(field, "It is after expiry.", "Move it to expiry or earlier.")
        return min(time, self.maturity)


@dataclass(frozen=True)
class Unstruck(Option):
    """A forward start as it is priced. Its `strike` is only the unit of its spots."""

    def __post_init__(self) -> None:
        """It is made from an option that was checked."""
