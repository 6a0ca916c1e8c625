"""Whether a simulation's error bars hold, on random requests that Fourier or LRPI can price.

A case is outside if the gap is more than the simulation's bar and the other pricer's together. It
exits non-zero if over 1% of the prices are.
"""

import argparse
import math
import sys
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from app import process
from benchmarks.report import Report
from benchmarks.requests import FAMILIES, REPORTING, STRIKE, Json, draw_request
from solver import Method, Result, price
from solver.schema.notes import note_of
from solver.schema.translator import Translator

KINDS = *FAMILIES, "fixings", "tails"
# They take turns. The first has so few paths that rare events are missed.
SETTINGS: tuple[Json, ...] = {"paths": 1024}, {"paths": 16_384}, {"tolerance": 1e-3}
MOST_OUTSIDE = 0.01
OTHER_TOLERANCE = 3e-5  # Under a tenth of any bar that these settings give.


class Comparison(NamedTuple):
    """Each gap over the two bars together, for the price and the four Greeks."""

    gaps: list[float]
    simulated: Result
    other: Result


def _on_fixings(rng: np.random.Generator, request: Json) -> None:
    """A geometric Asian or a forward start that Fourier can price."""
    option, market = request["option"], request["market"]
    maturity, spot = option["maturity"], market["spot"]
    paid = market.get("dividends", [])
    market["dividends"] = [{"time": each["time"], "fraction": 0.01} for each in paid]
    option["payoff"] = str(rng.choice(["vanilla"] * 4 + ["cash_or_nothing", "asset_or_nothing"]))
    if rng.random() < 0.5:
        times = maturity * np.sort(rng.uniform(0.02, 1.2, rng.integers(1, 25)).clip(max=1.0))
        past = spot * rng.uniform(0.9, 1.1, max(int(rng.integers(-6, 7)), 0))
        option["average"] = {"times": times, "past_fixings": past, "kind": "geometric"}
    else:
        start = {"time": maturity * rng.uniform(0.02, 0.95), "moneyness": STRIKE / spot}
        option |= {"strike": None, "forward_start": start}


def _in_the_tails(rng: np.random.Generator, request: Json) -> None:
    """A moment that explodes, a rare crash, or a strike that is all but out of reach."""
    model, option = request["model"], request["option"]
    request["market"].pop("dividends", None)
    option["payoff"] = str(rng.choice(["vanilla", "cash_or_nothing", "asset_or_nothing"]))
    if (way := rng.integers(4)) == 0:
        model |= {"rho": rng.uniform(0.3, 0.95), "sigma": rng.uniform(1, 2), "kappa": rng.random()}
        option |= {"type": "call", "maturity": rng.uniform(1.0, 5.0)}
    elif way == 1:
        model |= {"jump_up_mean": rng.uniform(0.5, 0.9), "jump_intensity": rng.uniform(0.05, 1.0)}
    elif way == 2:
        model |= {"jump_down_mean": 2.0, "jump_intensity": 10.0 ** rng.uniform(-4.0, -1.0)}
        option |= {"type": "put", "strike": 0.5 * STRIKE}
    else:
        deviation = min(math.sqrt(max(model["v0"], model["theta"]) * option["maturity"]), 1.0)
        model["jump_intensity"], sign = 0.0, 1.0 if option["type"] == "call" else -1.0
        option["strike"] = STRIKE * math.exp(sign * rng.uniform(3.0, 6.0) * deviation)


def draw(kind: str, seed: int) -> Json:
    """A request of a family, with any choice taken out of it. A touch stays."""
    family = {"fixings": ("vanilla", "periods")[seed % 2], "tails": "kou"}.get(kind, kind)
    request, rng = draw_request(family, seed), np.random.default_rng([seed, len(KINDS)])
    for observation in request.get("note", {}).get("observations", ()):
        observation.pop("callable", None)
    option = request.get("option")
    if option and not ("payoff" in option and option["exercise"] == "american"):
        option |= {"exercise": "european", "exercise_times": None, "earliest_exercise_time": None}
    if kind not in FAMILIES:
        (_on_fixings if kind == "fixings" else _in_the_tails)(rng, request)
    return request


def priced(request: Json, **settings: Any) -> Result:
    """A request's price by the library, with these arguments."""
    translator = Translator(request["market"])
    model, note = translator.model(request["model"]), request.get("note")
    product = note_of(translator, note) if note else translator.option(request["option"])
    return price(model, translator.market(), product, cache=False, **settings)


def compare(request: Json, seed: int, settings: Json) -> Comparison:
    """The simulation with some `paths` or `tolerance`, against what `auto` gives."""
    method = Method("monte_carlo", seed=seed, paths=settings.get("paths"))
    simulated = priced(request, method=method, tolerance=settings.get("tolerance"))
    both = simulated, priced(request, tolerance=OTHER_TOLERANCE)
    values = np.array([[each.price, *each.greeks] for each in both])
    bars = np.sum([[each.error_estimate, *each.greek_errors] for each in both], axis=0)
    return Comparison((np.abs(values[0] - values[1]) / (bars + 1e-12)).tolist(), *both)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1001)
    parser.add_argument("--first", type=int, default=REPORTING, help="the first seed")
    parser.add_argument("--tolerance", type=float, help="in place of the cheap settings")
    flags, report, gaps = parser.parse_args(), Report("simulation_bars"), defaultdict(list)
    process.prepare()
    for k in range(flags.cases):
        kind, seed = KINDS[k % len(KINDS)], flags.first + k // len(KINDS)
        cheap = SETTINGS[seed // 2 % len(SETTINGS)]
        settings = {"tolerance": flags.tolerance} if flags.tolerance else cheap
        found = compare(draw(kind, seed), seed, settings)
        gaps[kind].append(found.gaps)
        if max(found.gaps) > 1.0:
            print(kind, seed, settings, "gaps over bars:", np.round(found.gaps, 2), flush=True)
    gaps["all"] = [each for listed in gaps.values() for each in listed]
    report.table(
        ["Family", "Cases", "Prices outside", "Median gap over bar", "Largest", "Greeks outside"],
        [
            [
                kind,
                len(g),
                (g[:, 0] > 1).sum(),
                np.median(g[:, 0]),
                g[:, 0].max(),
                (g[:, 1:] > 1).sum(),
            ]
            for kind, g in ((kind, np.array(listed)) for kind, listed in gaps.items())
        ],
    )
    return int(np.mean(np.array(gaps["all"])[:, 0] > 1.0) > MOST_OUTSIDE)


if __name__ == "__main__":
    sys.exit(main())
