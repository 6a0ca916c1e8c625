"""The fit of a leverage function, on top of the fit of a model's parameters.

A sweep fits L to prices on its own mesh, with a guess at what early exercise adds. The quotes are
then priced as any chain is, which corrects both, and the sweep is run again if that changed much.
"""

from collections.abc import Sequence

import numpy as np

from solver.calibration.clock import PREPARED, Clock, OutOfTimeError
from solver.calibration.liquid import A_WEEK
from solver.calibration.measure import measure
from solver.calibration.outcome import Found
from solver.calibration.parametric import Search, fit_parameters
from solver.calibration.sweep import Sweep
from solver.calibration.targets import Targets
from solver.compiled import Floats
from solver.implied.black_scholes import black_scholes_of
from solver.leveraged.premiums import has_premium
from solver.leveraged.strips import longest_life
from solver.limits import DEFAULT_TOLERANCE
from solver.models.heston import Model, periods_of, with_values
from solver.models.records import PeriodValues
from solver.models.slices import Slice
from solver.protocols import Deadline

PARAMETERS_FITTED = 0.2  # The share of the progress at which the first sweep starts.
PARAMETERS_TIME = 0.4  # The most that they may take of the time limit.
ROUNDS = 3
LATTICE_TOLERANCE = 2e-5  # Of the first guess at early exercise.
# The true prices may differ from the sweep's by this root mean square in half-spreads, or by this
# share of the misses, and need no further sweep.
SETTLED, SETTLED_SHARE = 0.15, 0.3
# Unless a tolerance is given, quotes that may be exercised early are priced to this one. Their
# error is mostly that of the premium for it, which is small where spreads are tight.
EXERCISE_TOLERANCE = 5e-5


def mixed(model: Model, mixing: float) -> Model:
    """The model with `sigma` multiplied by `mixing` at all times."""
    periods = tuple(
        PeriodValues({**each, "sigma": mixing * each["sigma"]}) if "sigma" in each else each
        for each in periods_of(model)
    )
    return with_values(model, sigma=mixing * model.sigma, periods=periods)


def fit_with_leverage(
    search: Search,
    mixing: float,
    targets: Targets,
    tolerance: float | None,
    threads: int,
    clock: Clock,
) -> Found:
    """The parameters, and then the leverage. When time runs out, the slices so far."""
    clock.begin(PREPARED, PARAMETERS_FITTED)
    base = fit_parameters(search, _for_parameters(targets, search), None, 1, clock, PARAMETERS_TIME)
    clock.begin(PARAMETERS_FITTED, 1.0)
    model, spot = mixed(base.model, mixing), targets.groups[0].market.spot
    sweep = Sweep(model, base.model, longest_life(targets.groups), targets, spot, clock)
    if tolerance is None:
        is_european = all(group.option.exercise == "european" for group in targets.groups)
        tolerance = DEFAULT_TOLERANCE if is_european else EXERCISE_TOLERANCE
    offsets, best = _early_exercise(targets, clock), None
    for done in range(ROUNDS):
        europeans, slices = np.empty(len(offsets)), list[Slice]()
        for fitted in sweep.run(offsets, lambda: not clock.is_up):
            europeans[fitted.places] = fitted.europeans
            slices.append(fitted.leverage)
            clock.report(1.0 - 0.3**done * (1.0 - 0.4 * len(slices) / len(sweep)))
        found = base._replace(
            model=_with_leverage(model, slices, spot),
            differences=(europeans + offsets - targets.price) / targets.vega,
            measured=None,
            is_settled=False,
            stopped_early=True,
        )
        try:
            with clock.interruptible(lambda: True):
                clock.check()
                measured = measure(found.model, targets, tolerance, threads, clock)
        except OutOfTimeError:
            return (best or found)._replace(stopped_early=True)
        best = found._replace(
            differences=measured.differences, measured=measured, stopped_early=base.stopped_early
        )
        prices = measured.prices / targets.strike
        surprise, offsets = prices - europeans - offsets, prices - europeans
        misses = targets.misses(prices - targets.price)
        if sweep.size_of(surprise) < max(SETTLED, SETTLED_SHARE * sweep.size_of(misses)):
            return best._replace(is_settled=base.is_settled)
    assert best is not None
    return best


def _for_parameters(targets: Targets, search: Search) -> Targets:
    """The last week is left to the leverage, if there are enough other quotes. So is the little by
    which an American's volatility under the model differs from its European's."""
    lasts = targets.maturity >= A_WEEK / 365 - 1e-6
    is_enough = lasts.sum() >= max(2 * search.unknowns, 0.5 * len(lasts))
    return targets.as_europeans(lasts | (not is_enough))


def _early_exercise(targets: Targets, deadline: Deadline) -> Floats:
    """What each quote is worth over its European by Black-Scholes, at its own volatility."""
    premiums = np.zeros(len(targets.price))
    for group in targets.groups:
        deadline.check()
        if has_premium(group.contract):
            european = black_scholes_of(group.european(), deadline, LATTICE_TOLERANCE)
            volatilities = targets.volatility[group.places]
            premiums[group.places] = targets.price[group.places] - european.at(volatilities).price
    return premiums


def _with_leverage(model: Model, slices: Sequence[Slice], spot: float) -> Model:
    """The checked model, with the knots in currency. Of the slices that are 1, one is kept."""
    fitted = [each for each in slices if each.spots]
    listed = [
        Slice.of(each.time, [spot * knot for knot in each.spots], each.levels)
        for each in (*fitted, *slices[len(fitted) :][-1:])
    ]
    return type(model)(**vars(model), leverage=listed)
