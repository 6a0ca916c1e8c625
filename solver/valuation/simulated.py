"""A valuation's readings by simulation, one spot at a time."""

import math

import numpy as np

from solver.compiled import Floats
from solver.fourier.european import european
from solver.limits import SIMULATION_WORK
from solver.models.heston import Model, jump_law, live_slices, total_variance
from solver.models.leverage import flattened
from solver.models.periods import averaged, pieces_of, with_constant_leverage
from solver.models.transform import log_moments
from solver.reading.reading import BARS, CHANGES, VALUES, Reading
from solver.simulation.greeks import ALWAYS, greeks_of
from solver.simulation.price import Price, bias_factor, counts_for, price_of
from solver.simulation.sampler import Case, Job, Sampler, noise_of
from solver.simulation.script import Script
from solver.valuation.valuation import NOISIER, Priced, Simulation, Source, Valuation

# Three contrasts between quarters of the replicates, each as noisy as their mean, stand for a
# mesh's three changes. So `error_of_sum` and `error_of_change` give the bars of differences on
# common random numbers. At this size, they hold 199 times in 200.
_CONTRASTS = 2.0 * np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 4.0
_SHARED = [Reading._fields.index(name) for name in ("shared_error", "nodes")]
_ANY_PATHS = -1.0  # In place of a mesh's nodes. The contrasts hold between any two simulations.
# Past this `_spread` a control variate's own tail may be fatter than the one that it takes away.
WIDEST_SPREAD = 1.0
# The error of each panel of its tables, and the share of the tolerance that its price may take.
CONTROL_ERROR, CONTROL_SHARE = 1e-8, 0.5
# The spot's upper tail is thin if the log of this moment is below that. One path in 10,000 then
# ends within five times the forward.
POWER, THIN = 8.0, 4.0
# Of the limit on work, for each of a ladder's many prices. Most of their noise cancels.
SCENARIO_SHARE = 1 / 16
# Of a price's paths, for the first look at its Greeks; and for Greeks that have no target.
GREEK_SHARE, UNWANTED_SHARE = 1 / 16, 1 / 64


def simulated(valuation: Valuation, spots: Floats) -> Priced:
    """Each spot gets the very bits that it would alone."""
    priced = Priced.blank(valuation.contract, len(spots))
    for k, spot in enumerate(spots.tolist()):
        priced.readings[:, k], used = _at_spot(valuation, spot)
        priced.sources[k] = Source(valuation.contract, simulation=used)
    return priced


def _at_spot(valuation: Valuation, spot: float) -> tuple[Floats, Simulation]:
    (job, reading), paths = _job_of(valuation, spot), valuation.method.paths
    size, known = job.script.size_at(spot), reading[VALUES[1:]]
    if job.control and len(job.courses) == 1:
        size *= _spread(valuation.model, valuation.contract.life.maturity)
    price = price_of(job, spot, size, valuation.tolerance - reading[BARS[0]], paths)

    def allowed(values: Floats) -> Floats:
        return valuation.targets.allowed(known + values) / NOISIER

    share = GREEK_SHARE if valuation.has_greeks else UNWANTED_SHARE
    is_strict = valuation.has_greeks and not paths
    greeks = greeks_of(job, spot, size, price, share, allowed if is_strict else None)
    _add(reading, price)
    reading[VALUES[1:]] += greeks.values
    reading[BARS[1:]] += greeks.errors
    again = min(max(greeks.paths, ALWAYS), price.paths)
    return reading, Simulation(price.paths, again, tuple(price.counts.tolist()))


def simulated_again(
    valuation: Valuation, spots: Floats, earlier: Simulation, is_checked: bool
) -> Floats:
    """(fields, spots): prices alone, on the random numbers and the steps of an earlier price."""
    readings = []
    for spot in spots.tolist():
        job, reading = _job_of(valuation, spot)
        counts, course = np.array(earlier.counts), job.script.course
        if len(counts) != len(course.lengths):
            counts = counts_for(job.script, course.cuts[-1] / counts.sum())
        cases = [Case(coarseness, spot, course.model.v0) for coarseness in range(1 + is_checked)]
        (sampler := Sampler(job, counts, cases)).extend(earlier.paths_again)
        means = sampler.means
        coarser = bias_factor(job.script) * float((means[-1] - means[0]).mean())
        error = float(noise_of(means[0])) + abs(coarser)
        _add(reading, Price(means[0], coarser, error, counts, sampler.paths))
        readings.append(reading)
    return np.transpose(readings)


def _job_of(valuation: Valuation, spot: float) -> tuple[Job, Floats]:
    """What is to be sampled, and the true reading of the control variate that it is less of.

    What another pricer can price has none, so that its simulation is a check that shares nothing.
    """
    model, contract, tolerance, method, context, *_ = valuation
    script = Script(model, contract, _has_thin_tail(valuation))
    work = SIMULATION_WORK * (SCENARIO_SHARE if valuation.first_solve else 1.0)
    job = Job(script, None, method.seed or 0, context.deadline, work)
    affine, maturity = flattened(model, spot), contract.life.maturity
    control = contract.variate(_variance_of(affine, maturity) / maturity)
    if control and not valuation.has_formula and _spread(affine, maturity) < WIDEST_SPREAD:
        exact = european(affine, control, np.full(1, spot), context, CONTROL_ERROR)[:, 0]
        if Reading(*exact).error < CONTROL_SHARE * tolerance:  # A point mass defeats it.
            return job._replace(control=Script(affine, control, cuts=script.course.cuts)), exact
    return job, np.zeros(len(Reading._fields))


def _has_thin_tail(valuation: Valuation) -> bool:
    """Whether it would under each period's parameters, with the largest leverage, throughout."""
    model, maturity = valuation.model, valuation.contract.life.maturity
    level = max((max(each.levels) for each in live_slices(model)), default=1.0)
    pieces = pieces_of(with_constant_leverage(model, level), maturity)
    return all(log_moments(p.model, np.full(1, POWER), maturity)[0] < THIN for p in pieces)


def _variance_of(model: Model, maturity: float) -> float:
    return total_variance(averaged(pieces_of(model, maturity)), maturity)


def _spread(model: Model, maturity: float) -> float:
    """The variance of the log of the spot, on a path with one more jump, however rare.

    It is the order of the gap between an arithmetic and a geometric mean, which is the most that a
    control variate leaves.
    """
    laws = (jump_law(p.model) for p in pieces_of(model, maturity))
    squares = (math.hypot(*law.spot_moments) ** 2 + law.variance_mean for law in laws if law)
    return _variance_of(model, maturity) + max(squares, default=0.0)


def _add(reading: Floats, price: Price) -> None:
    reading[VALUES[0]] += price.means.mean()
    reading[BARS[0]] += price.error
    quarters = price.means.reshape(4, -1).mean(axis=1)
    reading[CHANGES] = (_CONTRASTS * quarters).sum(axis=1) + price.coarser / len(CHANGES)
    reading[_SHARED] = price.error, _ANY_PATHS
