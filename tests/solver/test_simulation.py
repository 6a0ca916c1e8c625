"""The simulation: against the other pricers, at its corners, and as a source of paths."""

import math
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.cases import case_of, references
from benchmarks.processes import ROOT
from benchmarks.requests import REPORTING
from benchmarks.simulation_bars import KINDS, compare, draw
from solver import (
    Barrier,
    Bates,
    Curve,
    Dividend,
    Heston,
    InputError,
    Kou,
    Market,
    Method,
    Note,
    Observation,
    Timeline,
    price,
    price_chain,
    simulate,
)
from tests.solver.common import BATES, EUROPEAN, HESTON, JUMPY, KOU, MARKET, PUT, name_of, still

QUICK, LOOSE = Method("monte_carlo", paths=4096), 1e-4
CALL = replace(EUROPEAN, type="call")
SKEWED = replace(BATES, leverage=[{"time": 1, "spots": [70, 100, 130], "values": [1.5, 1.0, 0.8]}])
PAYING = Market(100, Curve([0.2, 1], [0.01, 0.05]), 0.01, [(0.25, 3.0), Dividend(0.5, 0.0, 0.02)])
WITH_NO_CHOICE = [c for c in references("notes", "leverage") if "callable" not in c["name"]]


def agree(model, market, option, method=QUICK):
    """The price and each Greek are within the two bars of what `auto` gives."""
    found = price(model, market, option, method=method)
    other = price(model, market, option, tolerance=LOOSE)
    assert (found.method.type, other.method.type != "monte_carlo") == ("monte_carlo", True)
    gaps = np.subtract([found.price, *found.greeks], [other.price, *other.greeks])
    bars = np.sum([[each.error_estimate, *each.greek_errors] for each in (found, other)], axis=0)
    assert (np.abs(gaps) <= bars).all(), gaps / bars
    return found


@pytest.mark.parametrize("model", [HESTON, JUMPY, KOU], ids=name_of)
def test_a_european_meets_its_tolerance_under_each_model(model):
    found = price(model, MARKET, CALL, method="monte_carlo")
    assert abs(found.price - price(model, MARKET, CALL).price) <= found.error_estimate <= 0.02
    assert found.converged


@pytest.mark.parametrize(
    ("model", "market", "terms"),
    [
        (SKEWED, PAYING, {}),
        (replace(KOU, periods=[{"time": 0.2, "sigma": 1.2, "jump_intensity": 0}]), MARKET, {}),
        (HESTON, PAYING, {"payoff": "range", "upper_strike": 115}),
        (BATES, MARKET, {"payoff": "cash_or_nothing", "exercise": "american", "strike": 90}),
        (HESTON, MARKET, {"barrier": Barrier("out", 80, 125, rebate=2)}),
        (KOU, PAYING, {"type": "call", "barrier": Barrier("in", 99, start_time=0.25)}),
        (BATES, PAYING, {"barrier": Barrier("out", 85, monitoring_times=[0.1, 0.25])}),
    ],
    ids=["leverage", "periods", "range", "touch", "double", "window", "dates"],
)
def test_each_kind_of_term_agrees_with_the_other_pricers(model, market, terms):
    found = agree(model, market, replace(EUROPEAN, **terms), replace(QUICK, paths=16_384))
    assert found.error_estimate < 0.1 * found.price


def test_beside_a_wall_the_greeks_are_those_of_its_steep_layer():
    rising, barrier = Heston(0.01, 0.7, 0.24, 1.0, -0.3), Barrier("out", 74.0, end_time=0.08)
    option = replace(EUROPEAN, maturity=0.15, barrier=barrier)
    found = agree(rising, replace(MARKET, spot=74.1), option, replace(QUICK, paths=65_536))
    assert found.greek_errors.delta < 0.5 * found.greeks.delta


def test_a_note_and_its_chances_agree():
    model, market, note = case_of(references("notes")[0]["request"])
    agree(model, market, note)
    found, other = (
        price(model, market, note, method=method, tolerance=1e-3, outputs="redemption").redemption
        for method in (QUICK, "auto")
    )
    assert found.probabilities == pytest.approx(other.probabilities, abs=0.02)


def test_the_bar_holds_where_no_path_pays_and_where_the_variance_is_infinite():
    far = replace(EUROPEAN, payoff="cash_or_nothing", strike=30, barrier=Barrier("out", upper=150))
    crash = Bates(0.01, 1, 0.01, 0.1, 0, 2e-5, -2.0, 0.1)
    found = price(crash, MARKET, far, method=replace(QUICK, paths=1024))
    assert found.price < 1e-12 < 1e-5 < found.error_estimate
    assert not found.converged
    assert "method.paths" in found.warnings[0]
    agree(Kou(0.04, 1, 0.04, 0.3, 0, 0.5, 0.5, 0.9, 0.1), MARKET, CALL)
    agree(Heston(0.04, 0.3, 0.04, 1.5, 0.9), MARKET, replace(CALL, maturity=3))


@pytest.mark.parametrize(
    "model",
    [still(0.2), Heston(0, 0, 0, 0, 0), Heston(0, 1000, 0.04, 3, -1), Heston(0.04, 0, 0, 1e-9, 1)],
)
def test_the_scheme_holds_at_the_limits_of_its_parameters(model):
    found = price(model, MARKET, CALL, method=QUICK)
    assert abs(found.price - price(model, MARKET, CALL).price) <= min(found.error_estimate, 0.05)


def test_sensitivities_agree_and_outputs_that_would_be_noise_say_so():
    names = "rho", "model_sensitivities", "surface"
    found = price(BATES, MARKET, CALL, method=replace(QUICK, paths=16_384), outputs=names)
    exact = price(BATES, MARKET, CALL, outputs=names[:2])
    assert found.rho == pytest.approx(exact.rho, rel=0.01)
    for name, slope in exact.model_sensitivities.items():
        is_doubted = any(f"sensitivities.{name}:" in each for each in found.warnings)
        assert is_doubted or found.model_sensitivities[name] == pytest.approx(slope, 0.15, 1e-3)
    assert sum("noise may" in each for each in found.warnings) < 4
    assert found.surface is None
    assert any(each.startswith("surface: none") for each in found.warnings)


@pytest.mark.parametrize(
    "product",
    [
        PUT,
        replace(PUT, exercise="bermudan", exercise_times=[0.2], barrier=Barrier("in", 90)),
        Note(100, [Observation(0.5, coupon=0.02, callable=True), Observation(1.0)]),
    ],
)
def test_a_choice_is_refused_with_the_remedy(product):
    with pytest.raises(InputError, match=r"method.type: A simulation cannot price .* Use auto"):
        price(HESTON, MARKET, product, method="monte_carlo")


def test_settings_are_checked():
    for settings in {"paths": 10}, {"seed": -1}, {"seed": 0.5}, {"type": "lrpi", "seed": 1}:
        with pytest.raises(InputError, match=f"method.{list(settings)[-1]}"):
            Method(**settings)
    assert "method.seed: ignored" in price(HESTON, MARKET, CALL, method=Method(seed=1)).warnings[0]


def test_a_seed_gives_the_same_bits_alone_and_on_any_threads():
    method, terms = replace(QUICK, paths=512), ("call", "european", [90, 100], [[0.25], [0.5]])
    one, two = (price_chain(KOU, MARKET, *terms, method=method, threads=n) for n in (1, 2))
    assert (one.price == two.price).all()
    assert one.price[1, 1] == price(KOU, MARKET, CALL, method=method).price
    assert one.price[1, 1] != price(KOU, MARKET, CALL, method=replace(method, seed=1)).price


def test_a_deadline_stops_it_and_memory_does_not_grow_with_the_paths():
    price(HESTON, MARKET, CALL, method=QUICK)
    tracemalloc.start()
    with pytest.raises(TimeoutError):
        price(HESTON, MARKET, CALL, method=replace(QUICK, paths=10**8), deadline=0.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16e6


def test_paths_have_the_models_forwards_variances_and_prices():
    times = [0.5, 0.0, 0.25]
    spots, variances, discounts = simulate(JUMPY, PAYING, times, 20_001, seed=3)
    assert spots.shape == variances.shape == (20_001, 3)
    assert (spots[:, 1] == 100).all()
    assert discounts[2] == pytest.approx(math.exp(-0.002 - 0.05 * 0.06))
    assert spots[:, 2].mean() == pytest.approx(100 / discounts[2] * math.exp(-0.0025) - 3, abs=0.05)
    assert variances[:, 0].mean() == pytest.approx(0.04 + 0.05 / 4 * -math.expm1(-2), rel=0.01)
    put = discounts[0] * np.maximum(100 - spots[:, 0], 0).mean()
    assert put == pytest.approx(price(JUMPY, PAYING, EUROPEAN, tolerance=LOOSE).price, abs=0.06)
    dated = replace(MARKET, timeline=Timeline("2026-01-01"))
    assert np.array_equal(*(simulate(KOU, dated, [t], 5).spots for t in ("2027-01-01", 1.0)))
    for field, arguments in ("times", ([], 9)), ("times", ([-1], 9)), ("paths", ([1] * 9, 10**8)):
        with pytest.raises(InputError, match=field):
            simulate(KOU, MARKET, *arguments)


@pytest.mark.ci
def test_the_library_loads_no_simulation_until_one_is_needed():
    code = """
import sys, solver
from solver.simulation.walk import walk
option = solver.Option("put", "american", 100, 1)
solver.price(solver.Heston(0.04, 2, 0.04, 0.3, -0.5), solver.Market(100, 0.03), option)
print(walk.signatures, "scipy.stats" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout == "[] False\n"


@pytest.mark.ci
@pytest.mark.parametrize("case", WITH_NO_CHOICE, ids=lambda case: case["name"])
def test_it_meets_every_reference_that_has_no_choice(case):
    found = price(*case_of(case["request"]), method="monte_carlo", tolerance=5e-4)
    assert abs(found.price - case["price"]) <= found.error_estimate + case["uncertainty"]
    assert found.converged


@pytest.mark.ci
@pytest.mark.parametrize("kind", KINDS)
def test_lrpi_and_fourier_agree_with_it_on_random_requests(kind):
    seeds = range(2 * REPORTING, 2 * REPORTING + 24)
    gaps = np.array([compare(draw(kind, s), s, {"tolerance": 1e-3}).gaps for s in seeds])
    assert gaps[:, 0].max() <= 1.0
    assert np.count_nonzero(gaps[:, 1:] > 1.0) <= 1


def test_gamma_holds_where_the_gap_between_two_bumps_vanishes_by_chance():
    assert max(compare(draw("range", 1_000_067), 1_000_067, {"tolerance": 1e-3}).gaps) < 1.0
