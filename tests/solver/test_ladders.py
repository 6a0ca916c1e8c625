"""Ladders: the rungs that are added to one, and its solves side by side."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from solver import Heston, InputError, Market, Option, price
from solver.adapt import trials
from solver.adapt.ladder import extended
from solver.adapt.refine import first_solution
from solver.contracts.groups import group_of
from solver.mesh.layout import AXES
from solver.protocols import NoDeadline
from solver.reading.solution import read_one
from solver.valuation.groups import valuation_of

MODEL, MARKET = Heston(0.03, 1.5, 0.06, 0.9, -0.7), Market(100.0, 0.04)
PUT = Option("put", "american", 100.0, 1.0)


@pytest.fixture
def solves(monkeypatch):
    """The thread of each solve."""
    seen, solve = [], trials.solve
    monkeypatch.setattr(trials, "solve", lambda *a: seen.append(threading.get_ident()) or solve(*a))
    return seen


@pytest.mark.parametrize("axis", AXES)
def test_a_rung_is_one_solve_that_cuts_its_own_part_and_keeps_the_bar_true(axis, solves):
    option = Option("put", "european", 100.0, 1.0)
    group = group_of(MARKET, option, [0], [100.0])
    valuation = valuation_of(MODEL, group, 1e-4, None, NoDeadline())
    goal, context = valuation.goal, valuation.context
    first = first_solution(goal, context)
    finer = extended(goal, first, axis, context)
    assert len(solves) == 5
    assert (np.greater(finer.grid, first.grid) == np.equal(AXES, axis)).all()
    before, after = (
        np.array([np.interp(0.0, e.solution.errors.points, part) for part in e.parts[:, 0, 0]])
        for e in (first, finer)
    )
    assert after[axis] < 0.6 * before[axis]
    assert np.delete(after, axis) == pytest.approx(np.delete(before, axis), rel=0.05)
    known = valuation.known_values((valuation.contract,))
    found = read_one(finer.solution, goal.problem, 1.0, MODEL.v0, known)
    assert abs(found.price - price(MODEL, MARKET, option).price / 100) < found.error


def test_an_idle_executor_shares_the_solves_and_a_busy_one_is_not_waited_for(solves):
    alone, release = price(MODEL, MARKET, PUT, cache=False), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(release.wait)
        assert price(MODEL, MARKET, PUT, cache=False, executor=pool) == alone
        assert len(set(solves)) == 1
        release.set()
        for _ in range(20):  # A loaded machine may not start the thread in time.
            assert price(MODEL, MARKET, PUT, cache=False, executor=pool) == alone
            if len(set(solves)) == 2:
                break
    assert len(set(solves)) == 2
    with pytest.raises(InputError, match="executor"):
        price(MODEL, MARKET, PUT, executor=2)
