"""Time at equal accuracy against QuantLib, for prices, volatilities and calibrations."""

import functools
import statistics
import time
from typing import Any, Literal

import numpy as np

from benchmarks import quantlib
from benchmarks.cases import Case, Json, at_the_money, case_of, changed, paper_requests, request_of
from benchmarks.draws import draw_model, quotes_of
from benchmarks.processes import Client, Server
from benchmarks.references import references_for
from benchmarks.report import Report
from benchmarks.timing import cold, seconds_of, unseen
from solver import (
    Bates,
    Dividend,
    Heston,
    Market,
    Option,
    calibrate,
    implied_volatility,
    price,
    price_chain,
)
from solver.models.parameter import parameters_of

TOLERANCES = 1e-4, 1e-5
REPEATS = 15
HESTON, MARKET = Heston(0.05, 2.0, 0.06, 0.4, -0.6), Market(100.0, 0.03, 0.01)
KNOCK_OUTS = {
    "down-and-out call": {"type": "call", "barrier": {"knock": "out", "lower": 85}},
    "up-and-out call": {"type": "call", "barrier": {"knock": "out", "upper": 130}},
    "down-and-out put": {"type": "put", "barrier": {"knock": "out", "lower": 80}},
}


def _retimed(case: Case, rung: quantlib.Rung | None) -> float | None:
    """A rung's time as a median, as ours is, and not that of its one run in the climb."""
    if rung is None:
        return None
    return seconds_of(lambda: quantlib.price_on(case, rung.grid, rung.is_extrapolated), REPEATS)


def _in_the_library(request: Json, tolerance: float) -> float:
    """The median time of a price, each under a model that is new to the solver's memos."""
    cases = [case_of(unseen(request)) for _ in range(REPEATS)]
    return seconds_of(lambda: price(*cases.pop(), tolerance=tolerance, cache=False), REPEATS)


def _compare(report: Report, cases: dict[str, Json], longest: float) -> None:
    """QuantLib is charged for its one best grid. A case has a `request` and its true `price`."""
    rows, gains = [], {tolerance: list[tuple[float, float]]() for tolerance in TOLERANCES}
    with Server(threads=1) as server:
        for name, given in cases.items():
            case, truth = case_of(request := given["request"]), given["price"]
            ladders = quantlib.climb(case, truth, longest)
            for tolerance in TOLERANCES:
                asked = changed(request, tolerance=tolerance)
                served, reply = cold(Client(server.port), asked, REPEATS)
                called = _in_the_library(request, tolerance)
                error = abs(reply["price"] - truth) / case[2].strike
                holding, luckiest = (
                    _retimed(case, quantlib.fastest(ladders, tolerance, must_hold=must_hold))
                    for must_hold in (True, False)
                )
                if holding:
                    gains[tolerance].append((holding / served, holding / called))
                times = [1e3 * t if t else "never" for t in (served, called, holding, luckiest)]
                rows.append([name, f"{tolerance:.0e}", error, *times])
    times_header = ["over HTTP, ms", "in the library", "QuantLib holding", "luckiest"]
    report.table(["case", "tolerance", "error", *times_header], rows)
    means = [
        [f"{tolerance:.0e}", len(each), *map(statistics.geometric_mean, zip(*each, strict=True))]
        for tolerance, each in gains.items()
    ]
    held = f"cases that QuantLib holds within {longest:g} s"
    report.table(["tolerance", held, "gain over HTTP", "gain in the library"], means)


def prices(report: Report, longest: float) -> None:
    """The paper's Americans at the money. QuantLib has no SVCJ."""
    papers = paper_requests("american").items()
    cases = {name: at_the_money(each) for name, each in papers if "svcj" not in name}
    _compare(report, cases, longest)


def barriers(report: Report, longest: float) -> None:
    """European knock-outs under Heston. The truth is the ADI pricer's."""
    base = request_of((HESTON, MARKET, Option("call", "european", 100, 0.5)))
    requests = {name: changed(base, option=terms) for name, terms in KNOCK_OUTS.items()}
    cases = {n: {"request": r, "price": references_for(r)[0].price} for n, r in requests.items()}
    _compare(report, cases, longest)


def _chain(exercise: Literal["european", "american"]) -> list[Option]:
    """1,000 options out of the money, over 10 maturities."""
    return [
        Option("put" if strike < 100 else "call", exercise, strike, days / 360)
        for days in (30, 60, 90, 120, 180, 270, 360, 450, 540, 720)
        for strike in (100 * np.exp(0.35 * (days / 360) ** 0.5 * np.linspace(-1, 1, 100))).tolist()
    ]


def _terms(options: list[Option]) -> list[Any]:
    names = "type", "exercise", "strike", "maturity"
    return [np.array([getattr(option, name) for option in options]) for name in names]


def europeans(report: Report) -> None:
    """Against the fastest of QuantLib's engines that is within 1e-5 of every strike."""
    options = _chain("european")
    ours = functools.partial(price_chain, HESTON, MARKET, *(terms := _terms(options)), cache=False)
    truth = ours(tolerance=1e-8).price
    times = {
        name: seconds_of(run, 5)
        for name, run in quantlib.europeans(HESTON, MARKET, options).items()
        if np.abs((run() - truth) / terms[2]).max() <= 1e-5
    }
    seconds, best = seconds_of(ours, 9), min(times, key=times.__getitem__)
    row = [1e3 * seconds, best, 1e3 * times[best], times[best] / seconds]
    report.table(["1,000 Europeans, ms", "QuantLib's engine", "its ms", "gain"], [row])


def volatilities(report: Report) -> None:
    """Americans with dividends. QuantLib's time is that of every 25th, scaled to all."""
    options, true = _chain("american"), 0.22
    market = Market(100.0, 0.04, dividends=[Dividend((20 + 90 * k) / 360, 0.5) for k in range(8)])
    terms = _terms(options)
    values = price_chain(Heston(true**2, 1.0, true**2, 0.0, 0.0), market, *terms).price
    ours = functools.partial(implied_volatility, values, market, *terms)
    rows = [["jumpmesh", float(np.abs(ours() - true).max()), seconds_of(ours)]]
    for nodes in (50, 100, 200, 400):
        started, pairs = time.perf_counter(), zip(options[::25], values[::25].tolist(), strict=True)
        error = max(abs(quantlib.implied_volatility(market, *pair, nodes) - true) for pair in pairs)
        rows.append([f"QuantLib, {nodes} × {nodes}", error, 25 * (time.perf_counter() - started)])
    report.table(["1,000 American volatilities", "largest error", "s"], rows)


def calibrations(report: Report, models: int = 20) -> None:
    """Both start from the first guess that we make, and fit the same 30 volatilities."""
    market, rows = Market(100.0, 0.03, 0.01), []
    for kind, model_type in enumerate((Heston, Bates)):
        for noise in (0.0, 0.002):
            runs = []
            for seed in range(models):
                quotes = quotes_of(
                    draw_model(np.random.default_rng([seed, kind]), kind), market, noise, seed
                )
                short, long = (float(quotes[k].implied_volatility or 0.0) ** 2 for k in (3, -3))
                start = Bates(0.8 * short, 2.0, 0.9 * long, 0.5, -0.5, 0.3, -0.2, 0.2)
                guess = model_type(**{n: getattr(start, n) for n in parameters_of(model_type)})
                try:
                    theirs = quantlib.calibrate(guess, market, quotes)
                except RuntimeError:
                    continue
                seconds = seconds_of(lambda m=model_type, q=quotes: calibrate(m, market, q), 3)  # type: ignore[misc]
                runs.append(
                    (
                        seconds,
                        calibrate(model_type, market, quotes).rmse_implied_volatility,
                        *theirs,
                    )
                )
            our_time, our_fit, their_time, their_fit = np.array(runs).T
            as_good = np.count_nonzero(our_fit <= 1.001 * their_fit + 1e-8)
            medians = [
                float(np.median(x)) for x in (1e3 * our_time, 1e3 * their_time, our_fit, their_fit)
            ]
            gain = statistics.geometric_mean(their_time / our_time)
            rows.append(
                [
                    model_type.__name__,
                    noise,
                    *medians,
                    f"{as_good} of {len(runs)}",
                    models - len(runs),
                    gain,
                ]
            )
    header = "model, noise, our ms, QuantLib's ms, our RMSE, QuantLib's RMSE"
    report.table([*header.split(", "), "our fit as good", "QuantLib raised", "gain"], rows)
