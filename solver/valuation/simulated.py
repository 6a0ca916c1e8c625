"""A valuation's readings by simulation, one spot at a time."""

import numpy as np

from solver.compiled import Floats
from solver.contracts.contract import Contract
from solver.fourier.european import european
from solver.models.leverage import is_affine
from solver.reading.reading import BARS, CHANGES, VALUES, Reading
from solver.simulation.greeks import ALWAYS, greeks_of
from solver.simulation.price import Price, bias_factor, counts_for, price_of
from solver.simulation.sampler import Case, Job, Sampler, noise_of
from solver.simulation.script import Script
from solver.valuation.valuation import Priced, Simulation, Source, Valuation

# Three contrasts between quarters of the replicates, each as noisy as their mean, stand for a
# mesh's three changes. So `error_of_sum` gives the bar of a difference on common random numbers. At
# this size, it holds 199 times in 200.
_CONTRASTS = 2.0 * np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]]) / 4.0


def simulated(valuation: Valuation, spots: Floats) -> Priced:
    """Each spot gets the very bits that it would alone."""
    contract, method = valuation.contract, valuation.method
    job, exact = _job_of(valuation, spots)
    priced = Priced(exact, [Source(contract)] * len(spots))
    for k, spot in enumerate(spots.tolist()):
        size, known = job.script.size_at(spot), exact[VALUES[1:], k]
        price = price_of(job, spot, size, valuation.tolerance - exact[BARS[0], k], method.paths)

        def allowed(values: Floats, known: Floats = known) -> Floats:
            return valuation.targets.allowed(known + values)

        is_strict = valuation.has_greeks and not method.paths
        greeks = greeks_of(job, spot, size, price, allowed if is_strict else None)
        _add(exact[:, k], price)
        exact[VALUES[1:], k] += greeks.values
        exact[BARS[1:], k] += greeks.errors
        again = min(max(greeks.paths, ALWAYS), price.paths)
        used = Simulation(price.paths, again, tuple(price.counts.tolist()))
        priced.sources[k] = Source(contract, simulation=used)
    return priced


def simulated_again(
    valuation: Valuation, spots: Floats, earlier: Simulation, is_checked: bool
) -> Floats:
    """(fields, spots): prices alone, on the random numbers and the steps of an earlier price."""
    job, readings = _job_of(valuation, spots)
    counts, course = np.array(earlier.counts), job.script.course
    if len(counts) != len(course.lengths):
        counts = counts_for(job.script, course.cuts[-1] / counts.sum())
    for k, spot in enumerate(spots.tolist()):
        cases = [Case(coarseness, spot, course.model.v0) for coarseness in range(1 + is_checked)]
        (sampler := Sampler(job, counts, cases)).extend(earlier.paths_again)
        means = sampler.means
        coarser = bias_factor(job.script) * float((means[-1] - means[0]).mean())
        error = float(noise_of(means[0])) + abs(coarser)
        _add(readings[:, k], Price(means[0], coarser, error, counts, sampler.paths))
    return readings


def _job_of(valuation: Valuation, spots: Floats) -> tuple[Job, Floats]:
    """What is to be sampled, and the true readings of the control variate that it is less of.

    A contract that LRPI can price has none, so that its simulation is a check that shares nothing.
    """
    model, contract, _, method, context, *_ = valuation
    control: Contract | None = contract.control() if contract.figure and is_affine(model) else None
    scripts = Script(model, contract), Script(model, control) if control else None
    job = Job(*scripts, method.seed or 0, context.deadline)
    blank = np.zeros((len(Reading._fields), len(spots)))
    return job, european(model, control, spots, context) if control else blank


def _add(reading: Floats, price: Price) -> None:
    reading[VALUES[0]] += price.means.mean()
    reading[BARS[0]] += price.error
    quarters = price.means.reshape(4, -1).mean(axis=1)
    reading[CHANGES] = (_CONTRASTS * quarters).sum(axis=1) + price.coarser / len(CHANGES)
    reading[Reading._fields.index("nodes")] = price.paths
