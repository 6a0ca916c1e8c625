"""One solve on a mesh that is made by hand: its columns, its precision and its factors."""

import math
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from app.cache.codec import decode, encode
from benchmarks.cases import case_of
from benchmarks.requests import FAMILIES, draw_request
from benchmarks.rounding import rounding_of, solves_of
from solver import Bates, Market, Option, price
from solver.linalg import band
from solver.lrpi.axis import Axis, Cluster, Stretch
from solver.lrpi.shapes import Basis
from solver.models.heston import with_values
from solver.pde.conditions import Floor
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Column, Kink, Known, Obstacle, Period, Problem, Wall
from solver.pde.scale import Scale
from solver.stepping import factors
from solver.stepping.mesh import Mesh, Space
from solver.stepping.operators import Context
from solver.stepping.schedule import segments_of
from solver.stepping.schemes import BDF2, RICHARDSON
from solver.stepping.solve import solve
from tests.solver.common import BATES, HESTON, JUMPY, KOU, MODELS, name_of, step_transposed

ALLOWED = 2e-7  # A fiftieth of the default tolerance.
SPOT = Axis(Stretch((Cluster(0.0, 0.1),), 0.1), 0.1, -40, 40)
VARIANCE = Axis(Stretch((Cluster(0.0, 0.05),)), 0.3, 0, 12)


def put(strike=1.0, size=1.0, walls=()):
    line = Line(size * strike, -size)
    obstacle = Obstacle(line, ((0.0, 0.5),), (0.0, strike))
    return Column(Piecewise((line, Line()), (strike,)), Line(), obstacle, walls)


def wall_at(node, value=Piecewise(), **window):  # noqa: B008
    return Wall(math.exp(SPOT.nodes[node]), 1 if node > 40 else -1, value, **window)


def problem_of(model, *columns, conditions=()):
    scale = Scale((0.0, 0.5), (0.02, 0.0), (0.02, 0.0), (0.02, 0.0))
    known = Known((Kink(0.0),), sharp_since=0.0)
    return Problem(scale, (Period(0.5, model, 0.04),), (0.03, 0.05), columns, conditions, known)


def mesh_of(problem, rounding=0.0, steps=40, scheme=BDF2, spot=SPOT):
    counts = (steps,) * len(segments_of(problem))
    return Mesh(Space(spot, VARIANCE, Basis()), scheme, counts, rounding=rounding)


def values_of(problem, *settings, context=None, **named):
    return solve(problem, mesh_of(problem, *settings, **named), context or Context()).values


@pytest.fixture
def factorized():
    """For each factorization so far: its matrix, and the precisions that it is kept and made in."""
    with mock.patch.object(factors, "_factorize", wraps=factors._factorize) as spy:
        yield lambda: [
            (*matrix[1:], slots.tiles.dtype, work[0].dtype)
            for matrices, _, _, work, _, slots, _ in (call.args for call in spy.call_args_list)
            for matrix in matrices.tolist()
        ]


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_a_column_gets_the_same_bits_among_dozens_as_alone(model):
    columns = [put(strike) for strike in np.linspace(0.8, 1.2, 37)]
    together = values_of(problem_of(model, *columns))
    for c in 0, 15, 16, 36:
        assert np.array_equal(together[c], values_of(problem_of(model, columns[c]))[0])


def test_columns_may_have_many_different_walls_and_take_one_another_s_values():
    def knock_in(node, source):
        return Column(Piecewise(), walls=(wall_at(node, source),))

    out = put(walls=(wall_at(55),))
    columns = knock_in(25, 1), put(), out, knock_in(30, 4), put(1.1), knock_in(25, 4)
    together = values_of(problem_of(BATES, *columns))
    assert np.array_equal(together[2], values_of(problem_of(BATES, out))[0])
    for c, node, strike in (0, 25, 1.0), (3, 30, 1.1), (5, 25, 1.1):
        alone = values_of(problem_of(BATES, put(strike), knock_in(node, 0)))[1]
        assert alone[40, 2] > 0.01
        assert np.array_equal(together[c], alone)


CROWDED = with_values(BATES, jump_intensity=40.0, jump_mean=-0.02, jump_std=0.05)


@pytest.mark.parametrize("model", [*MODELS, CROWDED], ids=name_of)
@pytest.mark.parametrize("scheme", [BDF2, RICHARDSON], ids=repr)
def test_single_precision_keeps_within_what_the_mesh_allows(model, scheme):
    waiting = Column(Piecewise(), walls=(wall_at(28, 0),))
    problem = problem_of(model, put(), waiting)
    mesh = mesh_of(problem, ALLOWED * scheme.gain, 100, scheme)
    assert 0.0 < rounding_of(problem, mesh) < mesh.rounding


def test_single_precision_holds_with_a_wide_jump_on_many_nodes():
    problem = problem_of(with_values(BATES, jump_std=0.9), put())
    spot = Axis(Stretch((Cluster(0.0, 0.02),), 0.1), 0.025, -250, 250)
    assert 0.0 < rounding_of(problem, mesh_of(problem, ALLOWED, 100, spot=spot)) < ALLOWED


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seeds", [range(2), pytest.param(range(2, 12), marks=pytest.mark.ci)])
def test_rounding_stays_under_a_fiftieth_of_the_tolerance_on_drawn_requests(family, seeds):
    for seed in seeds:
        case = case_of(draw_request(family, seed))
        for problem, mesh in solves_of(lambda c=case: price(*c, tolerance=3e-4, cache=False)):
            allowed = ALLOWED * problem.today.cash
            assert rounding_of(problem, mesh._replace(rounding=allowed)) < allowed


def test_a_stiff_mesh_takes_factors_that_are_rounded_from_double_precision(factorized):
    problem, spot = (
        problem_of(HESTON, put()),
        Axis(Stretch((Cluster(0.0, 1e-6),), 0.1), 0.2, -75, 75),
    )
    assert 0.0 < rounding_of(problem, mesh_of(problem, ALLOWED, spot=spot)) < ALLOWED
    assert (np.float32, np.float64) in [made[-2:] for made in factorized()]


def test_a_stiff_mesh_at_a_step_keeps_within_what_it_allows():
    diffusion = 0.0329699, 6.217988, 0.0290277, 1.239946, 0.0268424
    model, market = Bates(*diffusion, 0.0823746, -0.0190145, 0.214506), Market(79, 0.0423, 0.0094)
    touch = Option("call", "american", 100, 0.441691, payoff="cash_or_nothing")
    for problem, mesh in solves_of(lambda: price(model, market, touch, cache=False)):
        assert rounding_of(problem, mesh) < mesh.rounding


STIFF = Axis(Stretch((Cluster(0.0, 1e-8),), 0.1), 0.2, -97, 97)
HUGE_LATER = ((0.25, (Floor(0, Line(1e8, -1e8)),)),)


@pytest.mark.parametrize(
    ("problem", "rounding", "spot"),
    [
        (problem_of(HESTON, put()), 2e-10, SPOT),
        (problem_of(JUMPY, put(size=1e8)), ALLOWED, SPOT),
        (problem_of(KOU, put(), conditions=HUGE_LATER), ALLOWED, SPOT),
        (problem_of(HESTON, put(walls=(wall_at(55, Piecewise((Line(1e8),))),))), ALLOWED, SPOT),
        (problem_of(HESTON, put()), ALLOWED, STIFF),
    ],
    ids=["tight", "huge payoff", "huge from a date on", "huge at a wall", "stiff"],
)
def test_double_precision_is_taken_where_single_would_not_do(problem, rounding, spot):
    assert np.array_equal(values_of(problem, rounding, spot=spot), values_of(problem, spot=spot))


def test_a_solve_leaves_the_caller_s_denormals_alone():
    values_of(problem_of(BATES, put()), ALLOWED)
    assert (np.full(4, 1e-300) * 1e-10 > 0.0).all()


class Encoded:
    """A cache that keeps its entries as Redis would."""

    def __init__(self):
        self.entries = {}

    def fetch(self, key, build):
        if key not in self.entries:
            self.entries[key] = bytes(encode(key, build()))
        return decode(key, self.entries[key])


@pytest.mark.parametrize("model", MODELS, ids=name_of)
def test_cached_factors_give_the_same_bits_and_single_ones_take_half_the_bytes(model, factorized):
    problem, cache = problem_of(model, put()), Encoded()
    for rounding in 0.0, ALLOWED:
        fresh = values_of(problem, rounding)
        assert np.array_equal(values_of(problem, rounding, context=Context(cache)), fresh)
        made = len(factorized())
        assert np.array_equal(values_of(problem, rounding, context=Context(cache)), fresh)
        assert len(factorized()) == made
    double, single = map(len, cache.entries.values())
    assert single < 0.55 * double


QUARTERLY = tuple((time, (Floor(0, Line()),)) for time in (0.125, 0.25, 0.375))


def test_no_factors_are_made_twice_unless_memory_runs_short(factorized):
    problem = problem_of(HESTON, put(), conditions=QUARTERLY)
    values = values_of(problem, steps=70)
    assert len(factorized()) == len(set(factorized())) == 3
    with mock.patch.object(factors, "AT_ONCE_BYTES", 0):
        assert np.array_equal(values_of(problem, steps=70), values)
        assert len(factorized()) == 6
        with mock.patch.object(factors, "HELD_BYTES", 2 * mesh_of(problem).space.factor_bytes):
            assert np.array_equal(values_of(problem, steps=70), values)
    assert 3 < len(factorized()) - 6 < 12


@pytest.mark.parametrize("at_once", [0, factors.AT_ONCE_BYTES])
def test_factors_that_outgrow_their_slots_are_made_again_in_wider_ones(at_once):
    """A random matrix swaps most of its rows. That of a short step is nearly M, and swaps none."""
    rng, shape = np.random.default_rng(0), (SPOT.size, VARIANCE.size, 25)
    stiffness = rng.standard_normal(shape)
    stiffness[:2] = stiffness[-2:] = 0.0
    uses = [[factors.StepMatrix(gamma, -1, SPOT.size)] for gamma in (1e-6, 10.0, 1e-6)]
    with mock.patch.object(factors, "AT_ONCE_BYTES", at_once):
        made = factors.Factors(stiffness, Basis(), uses, factors.Precisions())
    narrow, sides = made.slots.tiles.size, rng.standard_normal((1, *shape[:2]))
    for ((gamma, _, _),) in uses:
        ((slot,),) = made.next_slots(1)
        own = band.transposed(band.factors_in(made.slots, slot))
        solved = band.solve(own, sides.reshape(1, -1)).reshape(sides.shape)
        assert step_transposed(stiffness, gamma, solved) == pytest.approx(sides, abs=1e-6)
    assert made.slots.tiles.size > narrow


def test_an_observer_does_not_change_the_values():
    problem, seen = problem_of(BATES, put()), []
    observed = solve(problem, mesh_of(problem), Context(), lambda time, _: seen.append(time))
    assert np.array_equal(observed.values, values_of(problem))
    assert len(seen) == 40
    assert seen == sorted(seen, reverse=True)


def test_steps_start_small_after_a_wall_begins_or_ends():
    column = Column(put().terminal, walls=(wall_at(55, since=0.1, until=0.3),))
    problem = replace(problem_of(HESTON, column), known=Known((Kink(0.0),)))
    segments = [(each.late, each.early, each.is_graded) for each in segments_of(problem)]
    assert segments == [(0.5, 0.3, False), (0.3, 0.1, True), (0.1, 0.0, True)]
