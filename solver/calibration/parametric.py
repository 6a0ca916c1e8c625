"""The fit of a model's own parameters, constant or in periods."""

from typing import Any, NamedTuple

import numpy as np

from solver.calibration.clock import Clock, OutOfTimeError
from solver.calibration.fit import Fit, Fitted, Penalty
from solver.calibration.outcome import Found, at_bounds, poorly_determined
from solver.calibration.periods import period_choice
from solver.calibration.space import PeriodSpace, SearchSpace
from solver.calibration.targets import Targets
from solver.compiled import Floats

# A parameter that changes by about its own size from one period to the next costs as much as a
# root mean square of this share of the constant fit's.
SMOOTHNESS = 0.05
STARTS_WITH_PERIODS = 2  # Each costs about as much as the whole constant fit.
PRECISION, PRECISION_WITH_PERIODS = 1e-5, 3e-3  # The search ends at a smaller share of progress.


class Search(NamedTuple):
    """Where the parameters are looked for. `periods` is the argument of `calibrate`."""

    space: SearchSpace
    initial: dict[str, float]
    prior: dict[str, float]
    prior_weight: float
    periods: Any

    @property
    def unknowns(self) -> int:
        """How many parameters the quotes alone must determine; at least 1."""
        pulled = sum(name in self.prior for name in self.space.names) if self.prior_weight else 0
        return max(self.space.size - pulled, 1)

    @property
    def penalty(self) -> Penalty:
        """The pull towards the prior."""
        names = self.space.names
        pull = np.diag([self.prior_weight * (name in self.prior) for name in names])
        return Penalty(pull, pull @ self.space.point(dict.fromkeys(names, 0.0) | self.prior))


def fit_parameters(
    search: Search,
    targets: Targets,
    tolerance: float | None,
    threads: int,
    clock: Clock,
    share_of_time: float = 1.0,
) -> Found:
    """The best parameters, or the best so far after this share of the time limit."""
    space, warnings, choice, stopped_early = search.space, list[str](), None, False
    if search.periods is not None and search.periods is not False:
        choice = period_choice(search.periods, space.names, targets.maturity)
        if not (choice.times and choice.parameters):
            warnings, choice = ["periods: ignored, since there is nothing to vary."], None
    fit = Fit(targets, tolerance, threads, clock)
    try:
        with clock.interruptible(lambda: fit.latest, share_of_time):
            fit.use(space, search.penalty)
            minima = fit.search(space, search.prior | search.initial)
            if choice:
                fitted = _with_periods(fit, PeriodSpace(space, *choice), minima, search.penalty)
            else:
                fitted = fit.settle(minima[0], PRECISION)
            fitted = fit.priced(fitted)
    except OutOfTimeError:
        assert fit.latest is not None
        fitted, stopped_early = fit.latest._replace(measured=None, is_settled=False), True
    loose: tuple[str, ...] = ()
    if not stopped_early:
        loose = poorly_determined(fitted.space, fit.jacobian(fitted.point), fitted.cost)
    return Found(
        model=fitted.space.finished(fitted.point),
        differences=fitted.differences,
        measured=fitted.measured,
        is_settled=fitted.is_settled,
        stopped_early=stopped_early,
        at_bounds=at_bounds(fitted.space, fitted.point),
        poorly_determined=loose,
        warnings=tuple(warnings),
    )


def _with_periods(fit: Fit, space: PeriodSpace, constant: list[Floats], prior: Penalty) -> Fitted:
    """Start every period from each of the constant fit's best minima, and go on from the best end.

    Rare crashes and frequent small jumps often fit equally well until parameters may change.
    """
    changes = SMOOTHNESS * (fit.latest.cost if fit.latest else 0.0) * space.changes()
    widened = np.pad(prior.matrix, ((0, 0), (0, space.size - len(constant[0]))))
    fit.use(
        space,
        Penalty(np.vstack((widened, changes)), np.append(prior.centre, np.zeros(len(changes)))),
    )
    starts = map(space.in_every_period, constant[:STARTS_WITH_PERIODS])
    ends = [fit.descend(start, PRECISION_WITH_PERIODS, 30, 0.0) for start in starts]
    _, point = min(ends, key=lambda end: end[0])
    return fit.settle(point, PRECISION_WITH_PERIODS)
