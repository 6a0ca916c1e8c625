"""An American and a barrier under a fitted leverage, against periods on an earlier release."""

from benchmarks.against_release import RELEASE, both
from benchmarks.cases import Json
from benchmarks.processes import Client
from benchmarks.report import Report
from benchmarks.timing import cold
from solver import Calibration
from solver.market.curve import accrued
from solver.models.heston import slices_of
from solver.models.leverage import in_units_of
from solver.models.parameter import parameters_of

TOLERANCE, REPEATS, PERIODS = 1e-4, 5, 47
PUT: Json = {"type": "put", "strike": 100, "maturity": 1.0}
OPTIONS: dict[str, Json] = {
    "American put": PUT | {"exercise": "american"},
    "down-and-out put": PUT | {"exercise": "european", "barrier": {"knock": "out", "lower": 80}},
}


def compare(report: Report, fit: Calibration) -> None:
    """The periods end where the slices do, and their `theta` and `sigma` follow L at the spot."""
    assert fit.market is not None
    model = in_units_of(fit.model, fit.market.spot / 100)
    values = {"type": model.name} | {n: getattr(model, n) for n in parameters_of(type(model))}
    levels = [each.at_the_strike for each in slices_of(in_units_of(model, 100))]
    periods = [
        {"time": each.time, "theta": model.theta * level**2, "sigma": model.sigma * level}
        for each, level in zip(slices_of(model)[-PERIODS:], levels[-PERIODS:], strict=True)
    ]
    models = values | {"leverage": list(map(dict, slices_of(model)))}, values | {"periods": periods}
    rates = {name: accrued(getattr(fit.market, name), 1.0) for name in ("rate", "dividend_yield")}
    rows = []
    with both() as servers:
        for name, option in OPTIONS.items():
            request = {"market": {"spot": 100} | rates, "option": option, "tolerance": TOLERANCE}
            (ours, reply), (theirs, old) = (
                cold(Client(server.port), request | {"model": each}, REPEATS)
                for server, each in zip(servers, models, strict=True)
            )
            converged = reply["converged"], old["converged"]
            rows.append([name, 1e3 * ours, 1e3 * theirs, theirs / ours, *converged])
    times = f"{len(levels)} slices, ms", f"{len(periods)} periods on {RELEASE}, ms"
    report.table(["one year, at 1e-4", *times, "gain", "converged", f"{RELEASE}'s"], rows)
