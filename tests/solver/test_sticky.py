"""Risk with each strike's implied volatility held still."""

import math
from dataclasses import replace

import numpy as np
import pytest

from solver import Barrier, Bates, Heston, InputError, Kou, Market, Option, Position, price, risk
from tests.solver.common import black, still

DAY = 1 / 365
SLICES = [
    {"time": 0.1, "spots": [80, 100, 120], "values": [1.3, 1.0, 0.9]},
    {"time": 0.5, "spots": [70, 100, 130], "values": [1.2, 0.95, 0.9]},
]
HESTON = Heston(0.04, 2.0, 0.05, 0.5, -0.6)
LEVERED = Heston(**vars(HESTON), leverage=SLICES)
MARKET = Market(100, 0.04, 0.01)
GREEKS = "delta", "cash_gamma", "theta_per_day", "vega_per_point"


def sticky(model, option, market=MARKET, **more):
    return risk(model, market, [Position(option, 1)], smile="sticky_strike", **more)


def volatility_of(model, option, market=MARKET):
    return price(model, market, option, outputs="implied_volatility").implied_volatility


def test_it_is_the_default_under_a_leverage_that_depends_on_the_spot():
    flat = Heston(**vars(HESTON), leverage=[{"time": 1, "values": [1.2]}])
    assert [risk(each, MARKET, []).smile for each in (HESTON, flat, LEVERED)] == [
        "model",
        "model",
        "sticky_strike",
    ]


@pytest.mark.parametrize("model", [HESTON, LEVERED])
def test_a_european_is_blacks_at_its_own_volatility(model):
    option = Option("put", "european", 90, 0.25)
    axes = {"spot_shifts": [-0.2, 0.05], "volatility_shifts": [0, -0.03], "days": [0, 30]}
    found, own = sticky(model, option, **axes), volatility_of(model, option)

    def value(move=0.0, shift=0.0, days=0.0):
        later = replace(option, maturity=0.25 - days * DAY)
        moved = replace(MARKET, spot=100 * (1 + move))
        return black(moved, later, (own + shift) ** 2 * later.maturity)

    vega = (value(0, 1e-4) - value(0, -1e-4)) * 50
    expected = (
        (value(1e-4) - value(-1e-4)) * 50,
        (value(1e-3) - 2 * value() + value(-1e-3)) * 1e4,
        (value(days=0.01) - value(days=-0.01)) * 50,
        vega,
    )
    assert [getattr(found.total, name) for name in GREEKS] == pytest.approx(expected, rel=2e-3)
    turn = 10 * (1 - 90 / (100 * math.exp(0.03 * 0.25)))
    assert found.total.skew_per_point == pytest.approx(turn * vega, rel=2e-3)
    for (day, shift, move), change in np.ndenumerate(found.scenarios.value_change):
        cell = (each[k] for each, k in zip(axes.values(), (move, shift, day), strict=True))
        assert change == pytest.approx(value(*cell) - value(), abs=3e-3)


@pytest.mark.parametrize("spots", [2, 40])
def test_an_american_is_black_scholess_at_its_own_volatility(spots):
    market, option = Market(100, 0.05, dividends=[(0.2, 1.0)]), Option("put", "american", 105, 0.4)
    found = sticky(HESTON, option, market, spot_shifts=np.linspace(-0.1, 0.1, spots))
    model = still(volatility_of(HESTON, option, market))
    today, down = (price(model, replace(market, spot=spot), option) for spot in (100, 90))
    assert found.total.delta == pytest.approx(today.greeks.delta, abs=0.002)
    assert found.total.cash_gamma == pytest.approx(100 * today.greeks.gamma, rel=0.02)
    gap = found.scenarios.value_change[0, 0, 0] - (down.price - today.price)
    assert abs(gap) <= found.scenarios.error_estimate[0, 0, 0] + 0.002 < 0.03


def test_an_option_with_no_time_value_borrows_the_smiles_volatility():
    exercised = sticky(HESTON, Option("put", "american", 150, 0.25), spot_shifts=[0.5])
    assert (exercised.total.delta, exercised.total.vega_per_point) == (-1, 0)
    at_the_money = black(
        replace(MARKET, spot=150), Option("put", "european", 150, 0.25), 0.17**2 / 4
    )
    assert 50 + exercised.scenarios.value_change.item() == pytest.approx(at_the_money, rel=0.25)
    far = sticky(HESTON, Option("call", "european", 150, 2 * DAY), spot_shifts=[0.5]).scenarios
    assert 0.02 < far.error_estimate.item() < far.value_change.item() < 2


@pytest.mark.parametrize(
    "model",
    [LEVERED, pytest.param(Bates(*vars(HESTON).values(), 0.3, -0.1, 0.1), marks=pytest.mark.ci)],
)
def test_a_knock_in_and_its_knock_out_have_the_risk_of_their_vanilla(model):
    """They go by refits, and it by Black's formula."""
    plain, axes = Option("put", "european", 100, 0.25), {"spot_shifts": [-0.05, 0.05], "days": [1]}
    pair = [Position(replace(plain, barrier=Barrier(k, 96)), 1) for k in ("in", "out")]
    found = risk(model, MARKET, pair, axes, smile="sticky_strike", vega_pillars=[0.1, 0.25])
    total, vanilla = found.total, sticky(model, plain, **axes, vega_pillars=[0.1, 0.25])
    assert total.delta == pytest.approx(vanilla.total.delta, abs=0.005)
    assert total.cash_gamma == pytest.approx(vanilla.total.cash_gamma, rel=0.08)
    for name in GREEKS:
        bars = getattr(total.errors, name) + getattr(vanilla.total.errors, name)
        assert abs(getattr(total, name) - getattr(vanilla.total, name)) <= bars
    for name in ("theta_per_day", "vega_per_point", "rho_per_point", "dividend_per_percent"):
        assert getattr(total, name) == pytest.approx(getattr(vanilla.total, name), rel=0.03)
    assert total.skew_per_point == pytest.approx(vanilla.total.skew_per_point, abs=0.004)
    assert np.array(found.vega_by_expiry) == pytest.approx(
        np.array(vanilla.vega_by_expiry), abs=0.004
    )
    assert found.scenarios.value_change == pytest.approx(vanilla.scenarios.value_change, rel=0.03)
    assert found.scenarios.converged


def test_a_barriers_greeks_agree_with_its_ladder():
    option = Option("call", "european", 100, 0.25, barrier=Barrier("out", upper=115))
    shifts = {"spot_shifts": [-0.01, 0, 0.01], "volatility_shifts": [0, 0.002]}
    found = sticky(LEVERED, option, **shifts)
    ((down, _, up), (_, higher, _)), total = found.scenarios.value_change[0], found.total
    assert (up - down) / 2 == pytest.approx(total.delta, abs=0.003)
    assert 100 * (up + down) == pytest.approx(total.cash_gamma, rel=0.05)
    assert 5 * higher == pytest.approx(total.vega_per_point, rel=0.05)


def test_a_barrier_that_is_nearer_than_a_step_has_the_greeks_of_its_own_side():
    option = Option("call", "european", 100, 0.25, barrier=Barrier("out", 99.8))
    total, exact = sticky(still(0.2), option).total, price(still(0.2), MARKET, option).greeks
    assert total.delta == pytest.approx(exact.delta, abs=0.005)
    assert total.cash_gamma == pytest.approx(100 * exact.gamma, abs=0.3)


@pytest.mark.ci
def test_under_jumps_a_greeks_mesh_is_refined_for_the_moved_leverage_that_todays_price_lacks():
    model = Kou(0.021, 1.13, 0.059, 0.62, -0.42, 2.0, 0.37, 0.041, 0.043)
    put = Option("put", "european", 93.5, 0.12)
    wanted = sticky(model, put, tolerance=3e-6).total
    found = sticky(model, replace(put, barrier=Barrier("out", upper=5000))).total
    for name in GREEKS:
        gap, size = abs(getattr(found, name) - getattr(wanted, name)), abs(getattr(wanted, name))
        assert gap <= getattr(found.errors, name) < 0.04 * size


def test_a_scenario_that_cannot_be_refitted_says_so_in_its_cell():
    model = Bates(0.01, 2, 0.01, 0.2, -0.5, 5.0, -0.05, 0.1)
    digital = Option("put", "european", 100, 0.25, payoff="cash_or_nothing")
    found = sticky(model, digital, volatility_shifts=[0.02, -0.15], tolerance=1e-3)
    ladder = found.scenarios
    assert (ladder.refit_failed.ravel().tolist(), ladder.converged) == ([False, True], False)
    assert ladder.error_estimate[0, 1, 0] > 10 * ladder.error_estimate[0, 0, 0]
    assert any("refit_failed" in warning for warning in found.warnings)
    assert [row["refit_failed"] for row in found.rows("scenarios")] == [False, True]


def test_too_many_refits_are_refused_and_the_rest_stop_at_the_deadline():
    option = Option("call", "european", 100, 0.3, barrier=Barrier("out", upper=115))
    with pytest.raises(InputError, match="set smile to model"):
        sticky(LEVERED, option, spot_shifts=[0] * 1000, days=[0, 1, 2])
    with pytest.raises(TimeoutError):
        sticky(LEVERED, option, spot_shifts=np.linspace(-0.1, 0.1, 1000), deadline=0.2)
