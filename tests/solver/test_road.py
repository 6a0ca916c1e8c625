"""One road from any contract to its price, for one option or for many."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

from solver import Barrier, Dividend, Market, Method, Option, price, price_chain
from solver.contracts.contract import Contract
from solver.contracts.kinds import contract_of
from solver.contracts.terms import Terms, at_maturity
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Column, Kink, Obstacle
from solver.stepping.operators import Context
from solver.valuation import road
from solver.valuation.valuation import Valuation
from tests.solver.common import EUROPEAN, HESTON, MARKET, PUT

LOOSE = {"tolerance": 1e-4}
PAYING = replace(MARKET, dividends=[Dividend(0.2, 3.0)])
KNOCKED = replace(EUROPEAN, barrier=Barrier("out", 85, rebate=1.0))
DIGITAL = replace(EUROPEAN, payoff="cash_or_nothing", cash=5.0)


@dataclass(frozen=True)
class TwoPuts(Contract):
    """A new kind that gives only what it must: an American that pays twice a put."""

    @property
    def payoff(self):
        return Piecewise((Line(2.0, -2.0), Line()), (1.0,))

    def terms(self, *, may_be_cut_short=False):
        obstacle = Obstacle(self.payoff.lines[0], ((0.0, self.life.maturity),))
        column = Column(at_maturity(self.life, self.payoff), obstacle=obstacle)
        return Terms((column,), {}, (Kink(0.0),), 0.0)


@pytest.mark.parametrize("spot", [50, 95])
def test_a_new_kind_of_american_needs_only_its_payoff_and_its_terms(spot):
    contract = TwoPuts(contract_of(MARKET, PUT).life)
    found = road.value_of(Valuation(HESTON, contract, 1e-4, Method(), Context()), spot / 100).one(0)
    put = price(HESTON, replace(MARKET, spot=spot), PUT)
    assert abs(100 * found.price - 2 * put.price) <= 100 * found.error + 2 * put.error_estimate


@pytest.mark.parametrize("option", [PUT, EUROPEAN, KNOCKED, DIGITAL])
def test_a_chain_of_one_has_the_bits_of_a_single_price(option):
    alone, chain = (
        price(HESTON, PAYING, option, **LOOSE),
        price_chain(HESTON, PAYING, [option], **LOOSE),
    )
    assert (chain.price[0], chain.error_estimate[0]) == (alone.price, alone.error_estimate)
    assert (chain.delta[0], chain.gamma[0], chain.theta[0], chain.vega[0]) == alone.greeks


def test_digitals_of_many_strikes_share_a_solve_only_where_that_is_right():
    options = [replace(DIGITAL, exercise="american", strike=k) for k in (80, 90, 105)]
    for market in (MARKET, PAYING):
        chain = price_chain(HESTON, market, options, **LOOSE)
        alone = [price(HESTON, market, each, **LOOSE) for each in options]
        errors = chain.error_estimate + [each.error_estimate for each in alone]
        assert (np.abs(chain.price - [each.price for each in alone]) <= errors).all()
        assert chain.price[-1] == 5


def test_a_data_frame_may_have_barriers_and_a_bad_row_fails_alone():
    frame = pd.DataFrame(
        {
            "type": ["Put", "put", "put", "put"],
            "exercise": "european",
            "strike": 100,
            "maturity": 0.5,
            "barrier_knock": [None, "out", None, None],
            "lower": [math.nan, 85, 85, math.nan],
            "rebate": [math.nan, 1, math.nan, math.nan],
            "barrier_type": [None, None, None, "down-and-out"],
            "desk": "index",
        },
        index=list("abcd"),
    )
    seen = []
    chain = price_chain(HESTON, MARKET, frame, progress=lambda *now: seen.append(now), **LOOSE)
    found = chain.to_frame()
    assert found.price[["a", "b"]].tolist() == [
        price(HESTON, MARKET, o, **LOOSE).price for o in (EUROPEAN, KNOCKED)
    ]
    assert found.error["c"].startswith("option.barrier.knock")
    assert found.error["d"].startswith("option.barrier_type")
    assert seen == [(3, 4), (4, 4)]
    assert repr(chain).startswith("Chain(4 options, 2 converged, 2 failed")


def test_a_fault_in_one_solve_leaves_the_other_options_priced(monkeypatch):
    def broken(*_):
        raise ZeroDivisionError

    monkeypatch.setattr(road, "solve_at", broken)
    chain = price_chain(HESTON, Market(100, 0.03), [PUT, Option("call", "european", 100, 1)])
    assert "ZeroDivisionError" in chain.error[0]
    assert chain.converged.tolist() == [False, True]
