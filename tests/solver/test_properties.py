import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import SVCJ, Bates, Heston, Market, price
from solver.contracts.vanilla import Vanilla
from tests.solver.common import BATES, JUMPY, LRPI, MARKET, MODELS, PUT, agree, cases, name_of

LOOSE = {"tolerance": 1e-4}


def at_most(lower, upper):
    return lower.price <= upper.price + lower.error_estimate + upper.error_estimate


@contextlib.contextmanager
def unguarded():
    """Prices as the solve gives them. The guards would make some properties hold regardless."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Vanilla, "guard", lambda *_: None)
        patch.setattr(Vanilla, "lower_bound", lambda _: None)
        yield


@given(cases("american"))
@unguarded()
def test_the_solve_itself_is_within_its_bounds_and_convex(case):
    model, market, option = case
    spots = market.spot * np.array([0.97, 1.0, 1.03])
    down, here, up = (
        price(model, replace(market, spot=s), option, method=LRPI, **LOOSE) for s in spots
    )
    payoff = (market.spot - option.strike) * (1 if option.type == "call" else -1)
    assert here.price + here.error_estimate >= max(payoff, 0)
    assert at_most(price(model, market, replace(option, exercise="european")), here)
    errors = down.error_estimate + 2 * here.error_estimate + up.error_estimate
    assert down.price - 2 * here.price + up.price >= -errors


@given(cases("european"))
@unguarded()
def test_put_call_parity(case):
    model, market, option = case
    forward = market.spot * math.exp(-market.dividend_yield * option.maturity)
    forward -= option.strike * math.exp(-market.rate * option.maturity)
    call = price(model, market, replace(option, type="call"), method=LRPI, **LOOSE)
    put = price(model, market, replace(option, type="put"))
    assert abs(call.price - put.price - forward) <= call.error_estimate + put.error_estimate


@given(cases("american"))
def test_american_put_call_symmetry(case):
    """With the spot as numeraire, a call is a put under a model of the same family."""
    drawn, market, option = case
    jumps = [getattr(drawn, name, 0.0) for name in ("jump_intensity", "jump_mean", "jump_std")]
    v0, kappa, theta, sigma, rho = list(vars(drawn).values())[:5]
    rho = min(rho, 0.5 * kappa / sigma)
    intensity, mean, std = jumps
    speed, tilt = kappa - rho * sigma, math.exp(mean + std**2 / 2)
    dual = Bates(
        v0, speed, kappa * theta / speed, sigma, -rho, intensity * tilt, -mean - std**2, std
    )
    call = price(
        Bates(v0, kappa, theta, sigma, rho, *jumps), market, replace(option, type="call"), **LOOSE
    )
    swapped = Market(option.strike, market.dividend_yield, market.rate)
    assert agree(
        call, price(dual, swapped, replace(option, type="put", strike=market.spot), **LOOSE)
    )


@given(cases("american"), st.sampled_from([1e-4, 0.37, 1e6]))
def test_prices_scale_with_the_strike(case, scale):
    model, market, option = case
    larger = (
        replace(market, spot=scale * market.spot),
        replace(option, strike=scale * option.strike),
    )
    expected = scale * price(*case, **LOOSE).price
    assert price(model, *larger, **LOOSE).price == pytest.approx(
        expected, rel=1e-9, abs=1e-12 * scale
    )


@given(cases("american"))
@unguarded()
def test_an_american_is_monotone_in_spot_and_maturity(case):
    (model, market, option), base = case, price(*case, **LOOSE)
    deeper = replace(market, spot=market.spot * (1.02 if option.type == "call" else 0.98))
    assert at_most(base, price(model, deeper, option, **LOOSE))
    assert at_most(
        price(model, market, replace(option, maturity=0.8 * option.maturity), **LOOSE), base
    )


@given(cases("american"))
@unguarded()
def test_european_then_bermudan_then_american(case):
    model, market, option = case
    times = [option.maturity * share for share in (0.7, 0.2, 0.45)]
    european = price(model, market, replace(option, exercise="european"))
    bermudan = price(
        model, market, replace(option, exercise="bermudan", exercise_times=times), **LOOSE
    )
    american = price(*case, **LOOSE)
    assert at_most(european, bermudan)
    assert at_most(bermudan, american)


@given(cases("american"))
def test_the_guards_hold_an_american_above_its_european_and_its_payoff_exactly(case):
    model, market, option = case
    european = price(model, market, replace(option, exercise="european"))
    payoff = (market.spot - option.strike) * (1 if option.type == "call" else -1)
    assert european.price >= 0
    assert price(*case, **LOOSE).price >= max(european.price, payoff)


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("little", [0.0, 1e-7])
def test_svcj_reduces_to_bates_and_bates_to_heston(exercise, little):
    option, values = replace(PUT, exercise=exercise), list(vars(BATES).values())
    pairs = (
        (SVCJ(*values, little, -0.5), BATES),
        (replace(BATES, jump_intensity=little), Heston(*values[:5])),
    )
    for larger, smaller in pairs:
        a, b = price(larger, MARKET, option), price(smaller, MARKET, option)
        assert abs(a.price - b.price) <= a.error_estimate + b.error_estimate + 100 * little


@pytest.mark.parametrize("model", MODELS, ids=name_of)
@pytest.mark.parametrize(("kind", "sign"), [("put", -1), ("call", 1)])
def test_the_curve_is_convex_and_smooth_and_meets_the_payoff(model, kind, sign):
    spots = np.geomspace(50, 200, 301)
    market, option = Market(100, 0.06, 0.09 * (sign > 0)), replace(PUT, type=kind)
    results = [price(model, replace(market, spot=s), option) for s in spots]
    prices = np.array([r.price for r in results])
    deltas, gammas = np.array([r.greeks[:2] for r in results]).T
    payoffs = np.maximum(sign * (spots - 100), 0)
    exercised = (prices == payoffs) & (payoffs > 0)
    assert np.all(prices >= payoffs)
    assert np.count_nonzero(np.diff(exercised)) == 1
    assert np.all(deltas[exercised] == sign)
    assert np.all(gammas[exercised] == 0)
    assert np.all(gammas[~exercised] >= 0)
    assert np.diff(deltas).min() > -2e-4
    # One hump, and perhaps a rise at the boundary: any ringing would add to the total variation.
    # At the spots that may be on either side of it, gamma's bar spans the step.
    is_open = ~exercised & (payoffs > 0) & (prices - payoffs < [r.error_estimate for r in results])
    assert all(results[k].greek_errors.gamma >= gammas[k] for k in np.flatnonzero(is_open))
    assert is_open.sum() <= 2
    held = gammas[~exercised & ~is_open]
    assert (
        np.abs(np.diff(held)).sum()
        < 1.05 * (2 * held.max() - held[0] - held[-1]) + 0.1 * held.max()
    )


def test_the_result_does_not_depend_on_what_is_cached():
    cache, markets = {}, [replace(MARKET, spot=s) for s in (100, 75, 300, 101)]
    warm = [price(JUMPY, market, PUT, cache=cache) for market in markets]
    assert warm[::-1] == [price(JUMPY, market, PUT, cache=False) for market in markets[::-1]]
