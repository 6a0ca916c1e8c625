"""Which requests the event loop answers from memory, and which it does not even try."""

import math

import pytest

import solver
from app.cache.recent import RecentlyPriced
from app.engine import Engine
from app.pricing.orders import Order
from app.schemas.price import EXAMPLE, PriceRequest
from app.settings import Settings
from app.workers.stop import Stop
from benchmarks.cases import changed


def order(**moves):
    return Order(PriceRequest.model_validate(changed(EXAMPLE, **moves)))


@pytest.fixture(scope="module")
def pricer():
    engine = Engine(Settings())
    engine.pricer.price(order(), Stop(math.inf))
    yield engine.pricer
    engine.close()


@pytest.mark.parametrize("moves", [{}, {"market": {"spot": 103}}, {"option": {"strike": 95}}])
def test_a_price_in_memory_needs_no_thread(pricer, moves):
    assert '"hit":"solution"' in pricer.look_up(order(**moves))


@pytest.mark.parametrize("moves", [{"model": {"jump_std": 0.41}}, {"option": {"maturity": 0.6}}])
def test_a_new_model_or_maturity_costs_the_event_loop_no_pricing(pricer, moves, monkeypatch):
    monkeypatch.setattr(solver, "price", lambda *_, **__: pytest.fail("It was tried."))
    assert pricer.look_up(order(**moves)) is None


def test_a_moved_v0_is_worth_a_try():
    recent, first, moved = RecentlyPriced(), order(), order(model={"v0": 0.0404})
    recent.add(first.model, first.option)
    assert recent.has(moved.model, moved.option)


def test_what_was_priced_longest_ago_is_forgotten():
    recent, orders = RecentlyPriced(2), [order(option={"maturity": t}) for t in (1, 2, 1, 3)]
    for each in orders:
        recent.add(each.model, each.option)
    assert [recent.has(each.model, each.option) for each in orders] == [True, False, True, True]
