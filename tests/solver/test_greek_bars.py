"""The Greeks' error bars hold, meet their targets, and come from every pricer."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from solver import (
    Barrier,
    Bates,
    Dividend,
    Grid,
    Heston,
    Market,
    Method,
    Option,
    price,
    price_chain,
)
from solver.adapt.estimate import error_of_change, error_of_sum, parts_of
from solver.contracts.kinds import contract_of
from solver.stepping.operators import Context
from solver.valuation.road import value_at
from solver.valuation.valuation import Valuation
from tests.solver.common import BATES, EUROPEAN, HESTON, LRPI, MARKET, MODELS, PUT, name_of, still

PLAIN, DAY = Heston(0.04, 2, 0.04, 0.3, -0.5), 1 / 365
GREEKS = "delta", "gamma", "theta", "vega"
# As a fit to an index has it: L halves within 0.5% of the spot on the first day.
SCORES, SMILE = np.linspace(-2.4, 2.4, 9), [1.6, 1.3, 1.0, 0.8, 0.75, 0.85, 1.1, 1.3, 1.4]
ROUGH = Heston(
    *(0.01, 2.2, 0.05, 0.9, -0.6),
    leverage=[
        {"time": days * DAY, "spots": 100 * np.exp(0.004 * days**0.5 * SCORES), "values": SMILE}
        for days in (1, 4, 15, 90)
    ],
)


def within_bars(found, truth):
    gaps = np.abs(np.subtract(found.greeks, truth.greeks))
    return (gaps <= np.add(found.greek_errors, truth.greek_errors)).all()


def of_chain(chain, k):
    return [np.array([chain[name + end][k] for name in GREEKS]) for end in ("", "_error")]


def test_no_axis_hides_another_and_no_bar_vanishes_where_a_change_does():
    points = np.linspace(-1, 1, 21)
    changes = np.array([points, -points, 0 * points])[:, None].repeat(5, axis=1)
    parts = parts_of(points, changes, 1.0)
    assert (parts == parts_of(points, np.abs(changes), 1.0)).all() and not parts[2].any()
    assert (parts[0, :, 10] > 0.1).all()


@pytest.mark.parametrize("model", MODELS, ids=name_of)
@pytest.mark.parametrize("payoff", ["vanilla", "cash_or_nothing"])
def test_a_solve_has_fouriers_greeks_within_bars_that_meet_their_targets(model, payoff):
    option, market = replace(EUROPEAN, payoff=payoff), replace(MARKET, spot=93)
    found = price(model, market, option, tolerance=1e-4, method=LRPI)
    assert within_bars(found, price(model, market, option)) and not found.warnings
    assert 0 < found.greek_errors.delta < 0.002


def test_fouriers_bars_are_tiny_and_hold_blacks_greeks():
    found, d = price(still(0.2), Market(100, 0), Option("call", "european", 100, 1)), 0.1
    truths = norm.cdf(d), norm.pdf(d) / 20, -10 * norm.pdf(d), 100 * norm.pdf(d) * -math.expm1(-1)
    assert (np.abs(np.subtract(found.greeks, truths)) <= found.greek_errors).all()
    assert max(found.greek_errors) < 1e-7


@pytest.mark.parametrize("grid", [Grid(16, 4, 2), Grid(40, 9, 20)])
def test_a_fixed_grids_greeks_are_within_their_bars(grid):
    found = price(BATES, MARKET, EUROPEAN, method=Method(grid=grid))
    assert within_bars(found, price(BATES, MARKET, EUROPEAN))
    assert grid.time_steps > 2 or any(text.startswith("greeks.gamma:") for text in found.warnings)


def test_a_shortcuts_bars_hold_what_early_exercise_adds():
    market, put = Market(100, 1e-5), replace(PUT, maturity=0.25)
    found = price(PLAIN, market, put, tolerance=1e-4)
    assert found.shortcut == "european" and found.greek_errors.gamma > 1e-8
    assert within_bars(found, price(PLAIN, market, put, tolerance=1e-6, method=LRPI))


def test_a_shortcut_that_would_spoil_the_greeks_is_not_taken():
    market, put = Market(98.5, 0.003), replace(PUT, maturity=DAY)
    assert price(PLAIN, market, put, tolerance=1e-4).shortcut is None


def test_gammas_bar_spans_its_step_at_the_exercise_boundary_and_a_warning_names_it():
    model, rate = still(0.2), 0.06
    edge = (
        price(model, Market(100, rate), PUT, outputs="exercise_boundary").exercise_boundary[0].spot
    )
    step = 2 * rate * 100 / (0.04 * edge**2)
    for move in (-2e-4, 2e-4):
        found = price(model, Market(edge * (1 + move), rate), PUT, tolerance=1e-4)
        gamma, bar = found.greeks.gamma, found.greek_errors.gamma
        assert found.converged and gamma - bar <= 0 and step <= gamma + bar
        assert any(text.startswith("greeks.gamma:") for text in found.warnings)
    inside, outside = (
        price(model, Market(edge * k, rate), PUT, tolerance=1e-4) for k in (0.9, 1.06)
    )
    assert inside.greek_errors == (0, 0, 0, 0)
    assert not inside.warnings and not outside.warnings


def test_gamma_under_a_rough_leverage_is_good_alone_and_in_a_chain():
    market, put, strikes = Market(100, 0.05), Option("put", "european", 92, 0.2), [92, 96, 100, 104]
    fine = price(ROUGH, market, put, method=Method(grid=Grid(300, 25, 200)))
    found = price(ROUGH, market, put, tolerance=1e-4)
    assert found.greeks == pytest.approx(fine.greeks, rel=0.01) and not found.warnings
    assert within_bars(found, fine)
    greeks, bars = of_chain(
        price_chain(ROUGH, market, "put", "european", strikes, 0.2, tolerance=1e-4), 0
    )
    assert (np.abs(greeks - fine.greeks) <= bars + fine.greek_errors).all()
    assert (bars > 0).all() and (bars < 0.03 * np.abs(greeks)).all()


SUDDEN = [
    {"time": 0.198444, "spots": [74.0626, 118.856, 190.74], "values": [0.81392, 0.75163, 0.46065]},
    {"time": 0.328993, "spots": [64.6434, 118.856, 218.533], "values": [1.63336, 1.15452, 0.84815]},
]
SMILING = [{"time": 1.04, "spots": [47.06, 94.77, 190.84], "values": [1.146, 1.017, 1.39]}]


@pytest.mark.parametrize(
    ("model", "market", "width", "maturity", "tolerance"),
    [
        (
            Heston(0.180387, 3.35085, 0.0856045, 0.173681, -0.0151826, leverage=SUDDEN),
            Market(118.856, 0.0664176, -0.04),
            0.4663,
            0.3014,
            5.3e-3,
        ),
        (
            Heston(0.6, 9.015, 0.0537, 0.1994, 0.5, leverage=SMILING),
            Market(94.77, 0.0057, 0.0147),
            0.6,
            2.2321,
            1.75e-4,
        ),
    ],
    ids=["a leverage that jumps in time", "a v0 far above the mean"],
)
def test_a_chain_under_leverage_holds_where_a_greeks_changes_vanish(
    model, market, width, maturity, tolerance
):
    terms = "put", "american", 100 * np.exp(np.linspace(-width, width, 15)), maturity
    (greeks, bars), (fine, _) = (
        of_chain(price_chain(model, market, *terms, tolerance=each), slice(8))
        for each in (tolerance, min(tolerance / 30, 2e-5))
    )
    assert (np.abs(greeks - fine) < 2 * bars).all()


def test_deltas_bar_holds_right_beside_a_touch():
    model = Bates(0.153513, 3.68671, 0.188076, 0.838318, -0.130353, 0.25568, -0.437358, 0.211652)
    market, window = (
        Market(100.2113, 0.0469124, -0.0184834),
        Barrier("out", 80.169, start_time=0.0545),
    )
    touch = Option("put", "american", 100, 0.16099, payoff="cash_or_nothing", barrier=window)
    assert within_bars(*(price(model, market, touch, tolerance=each) for each in (1e-3, 1e-5)))


def test_the_box_does_not_end_where_dividends_may_take_the_whole_spot():
    leverage = [
        {
            "time": 0.671,
            "spots": [79.8, 127.3, 202.9, 323.6],
            "values": [1.648, 1.231, 1.036, 1.032],
        },
        {"time": 1.133, "spots": [79.8, 160.7, 323.6], "values": [1.418, 1.407, 1.539]},
        {"time": 1.841, "spots": [79.8, 139.7, 323.6], "values": [0.7, 0.79, 0.75]},
    ]
    model = Heston(0.3696, 3.727, 0.1948, 0.4099, 0.2298, leverage=leverage)
    paying = [Dividend(0.2088 + k / 4, 0.8352) for k in range(12)]
    market, put = Market(122.68, 0.0116, -0.04, paying), Option("put", "european", 100, 2.9989)
    assert within_bars(*(price(model, market, put, tolerance=each) for each in (2e-5, 3e-6)))


def test_strikes_between_a_chains_columns_have_bars_that_hold():
    market, strikes = replace(MARKET, dividends=[Dividend(0.2, 2.0)]), np.linspace(85, 115, 13)
    chain = price_chain(PLAIN, market, "put", "european", strikes, 0.5, tolerance=1e-4)
    assert {f"{name}_error" for name in GREEKS} < set(chain.to_frame())
    alone = price(PLAIN, market, replace(EUROPEAN, strike=strikes[4]), tolerance=1e-6)
    greeks, bars = of_chain(chain, 4)
    assert (np.abs(greeks - alone.greeks) <= bars + alone.greek_errors).all()


def test_a_result_that_was_refined_for_its_greeks_does_not_depend_on_what_was_asked_before():
    markets, cache = [Market(spot, 0.04) for spot in (92, 86.5, 88)], {}
    warm = [price(PLAIN, market, PUT, tolerance=1e-4, cache=cache) for market in markets]
    assert len(cache) > 3
    assert warm[1:] == [
        price(PLAIN, each, PUT, tolerance=1e-4, cache=False) for each in markets[1:]
    ]


def test_the_bar_of_a_change_on_one_mesh_holds_and_is_far_below_the_sum_of_the_bars():
    def readings(method, spots):
        valuation = Valuation(HESTON, contract_of(MARKET, EUROPEAN), 1e-4, method, Context())
        return value_at(valuation, np.array(spots), np.ones(len(spots))).readings

    solved, exact = (readings(method, [0.995, 1.0, 1.005]) for method in (LRPI, Method()))
    errors, (before, after) = solved[0] - exact[0], (solved[:, :1], solved[:, 2:])
    assert abs(errors[2] - errors[0]) < error_of_change(after, before) < solved[1, ::2].sum() / 3
    elsewhere = readings(LRPI, [1.005, 2.5])[:, :1]
    assert error_of_change(elsewhere, before) == pytest.approx(elsewhere[1] + before[1])
    weights = np.array([-1.0, 0.0, 1.0])
    assert abs(weights @ errors) < error_of_sum(weights, solved.T[:, :, None]) < solved[1, 1] / 3


def test_the_greeks_are_exact_where_exercise_before_tonights_dividend_is_clearly_best():
    market = Market(130, 0.04, dividends=[Dividend(1.5e-9, 3.0)])
    found = price(PLAIN, market, Option("call", "american", 100, 0.05), tolerance=1e-4)
    assert (found.price, found.greek_errors, found.warnings) == (30, (0, 0, 0, 0), ())
