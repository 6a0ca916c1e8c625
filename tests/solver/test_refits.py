"""Refits of a leverage, under which vanillas keep their implied volatilities as a market moves."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from solver import (
    Barrier,
    Bates,
    Curve,
    Dividend,
    Heston,
    Kou,
    Market,
    Option,
    implied_volatility,
    price,
    price_chain,
)
from solver.market.curve import accrued
from solver.portfolio.ageing import aged_market
from solver.refit.shift import SmileShift
from solver.refit.sticky import StickyStrike

MARKET = Market(100, Curve([0.07, 0.3, 1], [0.05, 0.04, 0.045]), 0.01)
MATURITIES = np.array([[0.1], [0.5]])
STRIKES = 100 * np.exp(0.15 * np.sqrt(MATURITIES) * np.array([-2, -1, 0, 0.6, 1.2]))
MODELS = {
    "leverage": Heston(
        *(0.02, 2.0, 0.05, 0.7, -0.6),
        leverage=[
            {"time": t, "spots": 100 * np.exp(0.15 * t**0.5 * np.arange(-2, 3)), "values": values}
            for t, values in zip(
                (0.004, 0.03, 0.5),
                np.outer([1.4, 0.8, 1.0], [1.4, 1.0, 0.95, 1.1, 0.9]),
                strict=True,
            )
        ],
    ),
    "jumps and periods": Bates(
        *(0.03, 2.5, 0.05, 0.5, -0.6, 0.3, -0.1, 0.09), periods=[{"time": 0.2, "theta": 0.02}]
    ),
}


def calls(model, market, years=0.0):
    options = [
        Option("call", "european", strike, maturity - years)
        for strike, maturity in np.broadcast(STRIKES, MATURITIES)
    ]
    return price_chain(model, market, options, tolerance=2e-5).price.reshape(STRIKES.shape)


def black(market, volatilities, years=0.0):
    left = MATURITIES - years
    rate, paid = (
        np.array([[accrued(curve, time)] for time in left[:, 0]])
        for curve in (market.rate, market.dividend_yield)
    )
    forward, deviation = market.spot * np.exp(rate - paid), volatilities * np.sqrt(left)
    up = np.log(forward / STRIKES) / deviation + 0.5 * deviation
    return np.exp(-rate) * (forward * ndtr(up) - STRIKES * ndtr(up - deviation))


@pytest.fixture(
    scope="module", params=["leverage", pytest.param("jumps and periods", marks=pytest.mark.ci)]
)
def change(request):
    """The change in each call for a move, as (refitted, Black's)."""
    model = MODELS[request.param]
    sticky = StickyStrike(model, MARKET, MATURITIES.ravel())
    today = implied_volatility(
        calls(model, MARKET), MARKET, "call", "european", STRIKES, MATURITIES
    )

    def both(spot=100, years=0.0, rate=None, **shift):
        market, shift = replace(aged_market(MARKET, years), spot=spot), SmileShift(**shift)
        market = replace(market, rate=rate or market.rate)
        refit = sticky.refitted(market, years, shift)
        assert refit.fault(0.5 - years) is None
        added = [
            shift.at(strikes / (spot * math.exp(accrued(market.rate, time) - 0.01 * time)), time)
            for strikes, (time,) in zip(STRIKES, MATURITIES, strict=True)
        ]
        return np.array(
            [calls(refit.model, refit.market, years), black(market, today + added, years)]
        )

    still = both()
    assert still[0] == pytest.approx(still[1], abs=3e-3)
    return lambda **move: both(**move) - still


def test_a_vanilla_has_blacks_delta_and_gamma(change):
    up, down = change(spot=100.5), change(spot=99.5)
    assert (up - down)[0] == pytest.approx((up - down)[1], abs=0.005)
    assert (up + down)[0] == pytest.approx((up + down)[1], rel=0.08)


@pytest.mark.parametrize(
    "move",
    [
        {"sizes": (0.01,)},
        {"times": (0.1, 0.5), "sizes": (0.01, -0.01)},
        {"skew": 0.005, "sizes": (0.01,)},
        {"spot": 95},
        {"spot": 105},
        {"spot": 80, "sizes": (0.05,)},
        {"years": 0.02},
        {"rate": 0.08},
    ],
    ids=str,
)
def test_a_vanilla_changes_as_by_black(change, move):
    refitted, wanted = change(**move)
    assert refitted == pytest.approx(wanted, rel=0.03)


CRASHES = Bates(0.012, 2.0, 0.03, 0.5, -0.7, 0.25, -0.15, 0.12)


def volatilities_under(model, market, strikes):
    puts = price_chain(model, market, "put", "european", strikes, 0.1, tolerance=3e-6).price
    return implied_volatility(puts, market, "put", "european", strikes, 0.1)


@pytest.mark.parametrize(
    ("model", "spot"),
    [
        (CRASHES, 105),
        pytest.param(CRASHES, 80, marks=pytest.mark.ci),
        pytest.param(
            Kou(0.02, 2, 0.03, 0.4, -0.6, 1.5, 0.25, 0.03, 0.07), 110, marks=pytest.mark.ci
        ),
    ],
)
def test_a_smile_is_met_where_it_lies_far_from_what_the_jumps_give(model, spot):
    strikes = spot * np.array([0.92, 0.96, 1.0])
    refit = StickyStrike(model, MARKET, [0.1]).refitted(replace(MARKET, spot=spot))
    assert refit.fault(0.1) is None
    found = volatilities_under(refit.model, refit.market, strikes)
    assert found == pytest.approx(volatilities_under(model, MARKET, strikes), rel=0.01)


def test_jumps_keep_their_intensity_where_a_leverage_will_do_and_for_any_greek():
    given = CRASHES, MARKET, [0.1]
    assert not StickyStrike(*given).refitted(replace(MARKET, spot=99)).model.periods
    held = StickyStrike(*given, for_greeks=True).refitted(replace(MARKET, spot=105))
    assert not held.model.periods
    assert held.fault(0.1)


def test_with_cash_dividends_it_is_the_volatility_of_the_spot_that_holds():
    model, call = Heston(0.04, 2, 0.04, 0.3, -0.5), Option("call", "european", 90, 1.0)
    market = Market(100, 0.04, dividends=[Dividend(0.5, 4), Dividend(0.9, 6)])
    sticky = StickyStrike(model, market, [1.0])

    def volatility(moved):
        refit = sticky.refitted(moved)
        value = price(refit.model, refit.market, call, tolerance=3e-5).price
        return implied_volatility(value, moved, "call", "european", 90, 1.0)

    today = volatility(market)
    assert sticky.volatilities([90], 1.0)[0] == pytest.approx(today, abs=1e-3)
    assert volatility(replace(market, spot=85)) == pytest.approx(today, abs=5e-4)


@pytest.mark.ci
def test_a_barriers_gamma_is_smooth_in_the_spot():
    sticky = StickyStrike(MODELS["leverage"], MARKET, [0.5])
    knock_out = Option("call", "european", 100, 0.5, barrier=Barrier("out", upper=115))
    refits = (sticky.refitted(replace(MARKET, spot=spot)) for spot in np.linspace(98, 102, 5))
    gammas = np.diff([price(r.model, r.market, knock_out, tolerance=2e-5).price for r in refits], 2)
    assert gammas[1] == pytest.approx(0.5 * (gammas[0] + gammas[2]), rel=0.03)


def test_the_surface_reaches_far_beyond_the_money_and_its_variance_grows_with_time():
    sticky, times = StickyStrike(MODELS["leverage"], MARKET, [0.01, 0.5]), [0.002, 0.01, 0.1, 0.5]
    found = np.array([sticky.volatilities(np.linspace(70, 130, 25), time) for time in times])
    assert 0.05 < found.min() < found.max() < 1
    assert np.all(np.diff(found**2 * np.array(times)[:, None], axis=0) > 0)


def test_a_scenario_that_no_leverage_gives_says_so_from_the_expiry_at_which_it_fails():
    sticky = StickyStrike(Heston(0.04, 2, 0.04, 0.3, -0.5), MARKET, [0.25, 0.3])
    refit = sticky.refitted(MARKET, shift=SmileShift((0.25, 0.3), (0.0, -0.08)))
    assert refit.fault(0.25) is None
    assert "arbitrage" in refit.fault(0.3)
    assert sticky.refitted(MARKET, shift=SmileShift(sizes=(-0.5,))).miss(0.25) == 1


def test_a_quiet_span_that_a_shift_leaves_no_variance_does_not_spoil_those_after_it():
    levels = {0.005: 1.0, 0.01: 0.55, 1.0: 1.3}
    leverage = [{"time": time, "values": [level]} for time, level in levels.items()]
    sticky = StickyStrike(Heston(0.01, 2, 0.05, 0.9, -0.6, leverage=leverage), MARKET, [0.08])
    assert sticky.refitted(MARKET, shift=SmileShift(sizes=(-0.05,))).fault(0.08) is None


def test_a_model_with_no_volatility_holds_still_as_it_is_and_cannot_be_shifted():
    model = Heston(0, 0, 0, 0, 0)
    sticky = StickyStrike(model, MARKET, [0.5])
    moved = sticky.refitted(replace(MARKET, spot=90))
    assert (moved.model, moved.fault(0.5)) == (model, None)
    assert sticky.refitted(MARKET, shift=SmileShift(sizes=(0.01,))).fault(0.5)


def test_those_who_share_a_cache_share_the_refits():
    class Kept(dict):
        def fetch(self, key, build):
            return self[key] if key in self else self.setdefault(key, build())

    class Passed:
        def check(self):
            raise TimeoutError

    kept, given = Kept(), (MODELS["leverage"], MARKET, [0.1])
    first = StickyStrike(*given, kept).refitted(MARKET)
    assert StickyStrike(*given, kept, Passed()).refitted(MARKET).model == first.model
    with pytest.raises(TimeoutError):
        StickyStrike(*given, kept, Passed()).refitted(replace(MARKET, spot=101))
