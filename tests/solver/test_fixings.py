"""Asians and forward starts: their prices, their pasts, and their risk."""

import math
from dataclasses import replace

import numpy as np
import pandas
import pytest
from scipy.stats import norm

from benchmarks.cases import case_of, references
from solver import (
    Average,
    Barrier,
    Dividend,
    ForwardStart,
    Heston,
    InputError,
    Method,
    Option,
    Position,
    explain,
    price,
    price_chain,
    risk,
    simulate,
)
from tests.solver.common import BATES, HESTON, JUMPY, KOU, MARKET, black, still
from tests.solver.test_simulation import PAYING, SKEWED, agree

DAY = 1 / 365
PLAIN = Option("call", "european", 100, 0.5)
ASIAN = replace(PLAIN, average=Average([2 * DAY, 0.25, 0.5], [97]))
GEOMETRIC = replace(ASIAN, average=replace(ASIAN.average, kind="geometric"))
FORWARD = Option("call", "european", maturity=0.5, forward_start=ForwardStart(0.2, 1.05))


@pytest.mark.parametrize("case", references("fixings"), ids=lambda case: case["name"])
def test_the_references_are_met(case):
    found = price(*case_of(case["request"]))
    assert abs(found.price - case["price"]) <= found.error_estimate + case["uncertainty"]
    assert found.converged
    assert found.method.type == ("monte_carlo" if "asian" in case["name"] else "fourier")


def test_fourier_gives_the_closed_forms_under_a_constant_volatility():
    times, carry = np.array(GEOMETRIC.average.times), 0.02 - 0.5 * 0.09
    mean = (math.log(97) + 3 * math.log(100) + carry * times.sum()) / 4
    variance = 0.09 * np.minimum.outer(times, times).sum() / 16
    d = (mean - math.log(100)) / math.sqrt(variance)
    paid = math.exp(mean + variance / 2) * norm.cdf(d + math.sqrt(variance)) - 100 * norm.cdf(d)
    assert price(still(0.3), MARKET, GEOMETRIC).price == pytest.approx(paid * math.exp(-0.015))
    later = black(MARKET, Option("call", "european", 105, 0.3), 0.09 * 0.3)
    assert price(still(0.3), MARKET, FORWARD).price == pytest.approx(later * math.exp(-0.002))


@pytest.mark.parametrize(
    ("model", "option"),
    [
        (JUMPY, GEOMETRIC),
        (replace(KOU, periods=[{"time": 0.3, "theta": 0.2}]), replace(FORWARD, type="put")),
        (Heston(0.04, 0.3, 0.04, 0.8, 0.6), FORWARD),
        (BATES, replace(FORWARD, payoff="cash_or_nothing")),
        (HESTON, replace(GEOMETRIC, payoff="range", upper_strike=110, maturity=0.6)),
    ],
)
def test_fourier_and_the_simulation_agree(model, option):
    agree(model, replace(MARKET, dividends=[Dividend(0.25, fraction=0.03)]), option)


def test_fouriers_greeks_are_the_slopes_of_its_prices():
    def at(spot=100.0, root=0.2, gone=0.0):
        times = [time - gone for time in GEOMETRIC.average.times]
        option = replace(GEOMETRIC, maturity=0.5 - gone, average=Average(times, [97], "geometric"))
        return price(replace(JUMPY, v0=root**2), replace(MARKET, spot=spot), option).price

    down, up = at(99.99), at(100.01)
    in_time, in_root = at(gone=1e-4) - at(gone=-1e-4), at(root=0.2001) - at(root=0.1999)
    slopes = (up - down) / 0.02, (up + down - 2 * at()) / 1e-4, in_time / 2e-4, in_root / 2e-4
    assert price(JUMPY, MARKET, GEOMETRIC).greeks == pytest.approx(slopes, rel=1e-4)


@pytest.mark.parametrize(("model", "market"), [(KOU, MARKET), (SKEWED, PAYING)])
def test_an_asian_is_the_mean_of_its_payoff_over_paths(model, market):
    spots, _, discounts = simulate(model, market, ASIAN.average.times, 32_768)
    paid = discounts[-1] * np.maximum((97 + spots.sum(axis=1)) / 4 - 100, 0).mean()
    assert price(model, market, ASIAN).price == pytest.approx(paid, abs=0.02)


def test_one_fixing_at_maturity_is_the_plain_option_and_none_to_come_is_cash():
    found = price(BATES, MARKET, replace(PLAIN, average=Average([0.5])))
    assert found.price == pytest.approx((plain := price(BATES, MARKET, PLAIN)).price, abs=1e-5)
    assert (np.abs(np.subtract(found.greeks, plain.greeks)) <= found.greek_errors).all()
    fixed = price(BATES, MARKET, replace(PLAIN, average=Average([-0.2, 0.0], [110])))
    assert (fixed.price, fixed.greeks.delta) == (pytest.approx(5 * math.exp(-0.015)), 0)
    assert "today's fixing" in fixed.warnings[0]
    now = replace(FORWARD, forward_start=ForwardStart(0.0))
    assert price(BATES, MARKET, now).price == plain.price


def test_with_no_volatility_an_asian_pays_on_its_forwards():
    found = price(Heston(0, 0, 0, 0, 0), MARKET, replace(PLAIN, average=Average([0.25, 0.5])))
    paid = 50 * (math.exp(0.005) + math.exp(0.01)) - 100
    assert (found.price, found.converged) == (pytest.approx(paid * math.exp(-0.015)), True)


def test_past_times_may_be_listed_or_left_out():
    listed = replace(GEOMETRIC.average, times=[0.5, -0.1, 0.25, 2 * DAY])
    both = GEOMETRIC, replace(GEOMETRIC, average=listed)
    assert len({price(KOU, MARKET, each).price for each in both}) == 1


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: Average([-0.1, 0.5]), "average.past_fixings"),
        (lambda: Average([-0.1, 0.5], [90, 95]), "average.past_fixings"),
        (lambda: Average(), "average.times"),
        (lambda: replace(PLAIN, average=Average([0.6])), r"average.times\[0\]"),
        (lambda: replace(ASIAN, exercise="american"), "average"),
        (lambda: replace(ASIAN, barrier=Barrier("out", 80)), "average"),
        (lambda: replace(FORWARD, strike=100), "forward_start"),
        (lambda: replace(FORWARD, maturity=0.2), "forward_start.time"),
        (lambda: ForwardStart(-0.1), "forward_start.time"),
        (lambda: ForwardStart(0.1, 105), "forward_start.moneyness"),
        (lambda: price(BATES, MARKET, FORWARD, method="lrpi"), "type"),
        (lambda: price(BATES, MARKET, ASIAN, method="fourier"), "type"),
    ],
)
def test_terms_that_cannot_be_priced_are_refused(make, field):
    with pytest.raises(InputError, match=rf"^(option|method)\.{field}:"):
        make()


def test_a_chain_takes_them_as_objects_and_as_columns():
    rows = [
        {"strike": 100, "average_times": ASIAN.average.times, "past_fixings": [97]},
        {"forward_start_time": 0.2, "forward_start_moneyness": 1.05},
    ]
    frame = pandas.DataFrame(rows).assign(type="call", exercise="european", maturity=0.5)
    alone = [price(BATES, MARKET, each).price for each in (ASIAN, FORWARD)]
    for given in frame, [ASIAN, FORWARD]:
        chain = price_chain(BATES, MARKET, given)
        assert (chain.price.tolist(), chain.converged.all()) == (alone, True)


def test_risk_takes_each_fixing_that_passes_at_the_scenarios_spot_and_says_so():
    soon = replace(FORWARD, forward_start=ForwardStart(2 * DAY, 1.05))
    book = [Position(each, 1) for each in (ASIAN, soon)]
    found = risk(HESTON, MARKET, book, spot_shifts=[-0.1], days=[3], by_position=True)
    asian, forward = (each.result for each in found.positions)
    left = Average([0.25 - 3 * DAY, 0.5 - 3 * DAY], [97, 90])
    later = replace(PLAIN, maturity=0.5 - 3 * DAY)
    for result, became in (
        (asian, replace(later, average=left)),
        (forward, replace(later, strike=94.5)),
    ):
        value = price(HESTON, replace(MARKET, spot=90), became).price
        assert result.price + result.value_change[0][0][0] == pytest.approx(value, abs=0.01)
        assert any(each.startswith("scenarios.days: 1 of") for each in result.warnings)


def test_todays_fixing_holds_in_the_ladder_as_it_does_in_delta():
    today = replace(PLAIN, average=Average([0.0, 0.5], kind="geometric"))
    found = risk(BATES, MARKET, [Position(today, 1)], spot_shifts=[-0.001, 0.001])
    down, up = np.ravel(found.scenarios.value_change)
    assert (up - down) / 0.002 == pytest.approx(found.total.cash_delta, rel=1e-4)


def test_a_simulated_vega_and_ladder_have_the_bars_of_their_common_random_numbers():
    def at(volatility, rate=0.03):
        market, method = replace(paying, rate=rate), Method(seed=1, paths=65_536)
        return price(still(volatility), market, ASIAN, method=method).price

    paying = replace(MARKET, dividends=[(0.3, 2.0)])
    book = risk(still(0.3), paying, [Position(ASIAN, 1)], volatility_shifts=[0.01])
    found, ladder = book.total, book.scenarios
    change, bar = (np.ravel(each)[0] for each in (ladder.value_change, ladder.error_estimate))
    assert abs(change - (at(0.31) - at(0.3))) <= bar < found.error_estimate
    bar, vega = found.errors.vega_per_point, (at(0.31) - at(0.29)) / 2
    assert abs(found.vega_per_point - vega) <= bar < 0.03 * vega
    assert found.rho_per_point == pytest.approx((at(0.3, 0.04) - at(0.3, 0.02)) / 2, rel=0.02)


@pytest.mark.ci
def test_sticky_strike_gives_the_models_own_risk_where_the_smile_is_flat():
    book, ladder = [Position(each, 1) for each in (ASIAN, FORWARD)], {"spot_shifts": [0.05]}
    own, sticky = (
        risk(still(0.25), MARKET, book, ladder, smile=smile, days=[0, 80], tolerance=3e-4)
        for smile in ("model", "sticky_strike")
    )
    assert sticky.total.left_out == 0
    assert sticky.total.errors.cash_gamma < 0.3 * sticky.total.cash_gamma
    for name in "delta", "cash_gamma", "theta_per_day", "vega_per_point":
        bars = (getattr(each.total.errors, name) for each in (own, sticky))
        assert abs(getattr(own.total, name) - getattr(sticky.total, name)) <= sum(bars)
    assert np.allclose(own.scenarios.value_change, sticky.scenarios.value_change, atol=0.05)


@pytest.mark.parametrize(("days", "is_assumed"), [(1, False), (2, False), (3, True)])
def test_explain_fixes_at_the_ends_spot_and_warns_of_a_fixing_between(days, is_assumed):
    soon = replace(FORWARD, forward_start=ForwardStart(2 * DAY, 1.05))
    end, book = replace(MARKET, spot=104), [Position(GEOMETRIC, 1), Position(soon, 1)]
    found = explain((BATES, MARKET), (BATES, end), book, days=days)
    times = [time - days * DAY for time in GEOMETRIC.average.times]
    later, start = replace(PLAIN, maturity=0.5 - days * DAY), ForwardStart(max(times[0], 0), 1.05)
    mean = Average(times[is_assumed:], [97, 104][: 1 + is_assumed], "geometric")
    became = replace(later, average=mean), replace(later, strike=None, forward_start=start)
    for entry, option in zip(found.positions, became, strict=True):
        assert entry.result.end_value == pytest.approx(price(BATES, end, option).price, abs=1e-6)
        assert any("stands for 1 fixing" in w for w in entry.result.warnings) == is_assumed
        assert entry.result.events == 0
        parts = entry.result.time + entry.result.spot
        assert parts == pytest.approx(entry.result.change, abs=1e-6)
    forward = found.positions[1].result  # Struck at the spot of each step, it scales with that.
    assert forward.spot == pytest.approx(forward.end_value * (1 - 100 / 104), abs=1e-6)
