import math

import numba
import numpy as np
import pytest

from solver import Grid, Heston, Kou, Market, Method, Option, price
from solver.compiled import DOUBLE, SINGLE
from solver.linalg import band
from solver.linalg.elimination import eliminate, window_for
from solver.linalg.low_rank import as_product
from solver.linalg.multiply import Rows, apply_rows
from solver.lrpi.assembly import stiffness_matrix, stiffness_of
from solver.lrpi.axis import Axis, Cluster, Stretch
from solver.lrpi.convolution import along_spot, along_spot_by_recursion
from solver.lrpi.discs import disc_tables, places
from solver.lrpi.jump_product import packed_jumps
from solver.lrpi.jumps import jump_operator
from solver.lrpi.recent import Recent
from solver.lrpi.shapes import POWERS, STENCIL, Basis, shape_functions
from solver.lrpi.transposed import jumps_transposed, stencil_transposed
from solver.models.coefficients import Diffusion
from solver.models.heston import jump_law, with_values
from solver.models.transform import exponent, variance_path
from solver.stepping.factors import factorize_step
from solver.stepping.jump_term import jump_term_of, move_base
from solver.stepping.state import new_state, room_for
from tests.solver.common import BATES, EUROPEAN, HESTON, JUMPY, LRPI, MARKET, PUT, step_transposed

KERNELS = pytest.mark.parametrize("kernel", ["C2", "C4", "C6"])
POINTS = np.random.default_rng(0).uniform(-2, 2, (40, 2))


def axes(intervals):
    spot = Axis(Stretch((Cluster(0.0, 0.5),), 0.1), 2.5 / intervals, -intervals, intervals)
    return spot, Axis(Stretch((Cluster(0.0, 0.2),)), 2.5 / intervals, 0, intervals)


def dense_rows(entries, rows, wave):
    """One column's entries, as a matrix along variance, on a wave along the spot."""
    matrix, phases = np.zeros((rows, rows), complex), np.exp(1j * wave * np.arange(-2, 3))
    for j, own in enumerate(places(rows)):
        matrix[j, j - own : j - own + 5] = phases @ entries[j].reshape(5, 5)
    return matrix


@KERNELS
def test_shape_functions_are_one_at_their_node_and_zero_at_the_others(kernel):
    assert shape_functions(Basis(kernel), STENCIL)[0] == pytest.approx(np.eye(25), abs=1e-7)


@KERNELS
def test_shape_functions_reproduce_polynomials_and_their_derivatives(kernel):
    shapes, (x, v) = shape_functions(Basis(kernel), POINTS), POINTS.T
    assert {(a, b) for a in range(5) for b in range(5 - a)} <= set(map(tuple, POWERS.tolist()))
    for a, b in POWERS:
        exact = x**a * v**b, a * x ** (a - 1.0) * v**b, b * x**a * v ** (b - 1.0)
        nodal = STENCIL[:, 0] ** a * STENCIL[:, 1] ** b
        assert shapes @ nodal == pytest.approx(np.array(exact), abs=1e-8)


def test_the_kernel_shapes_the_functions():
    rough, smooth = (shape_functions(Basis(kernel), POINTS)[0] for kernel in ("C2", "C6"))
    assert np.abs(rough - smooth).max() > 1e-3


@KERNELS
@pytest.mark.parametrize("rho", [-0.7, 0.4])
def test_the_weak_form_converges_on_a_manufactured_solution(kernel, rho):
    kappa, theta, sigma, drift, errors = 2.0, 0.09, 0.8, 0.05, []
    for intervals in (24, 48):
        (spot, variance), basis = axes(intervals), Basis(kernel)
        y, v = spot.nodes[:, None], variance.nodes[None]
        sine, cosine, decay = np.sin(2 * y), np.cos(2 * y), np.exp(-1.5 * v)
        u, u_y = sine * decay, 2 * cosine * decay
        exact = -2 * v * u - 1.5 * rho * sigma * v * u_y + 1.125 * sigma**2 * v * u
        exact += (drift - v / 2) * u_y - 1.5 * kappa * (theta - v) * u
        stiffness = stiffness_matrix(
            Diffusion(kappa, theta, sigma, rho, drift), 0.0, spot, variance, basis
        )
        residuals = [
            stiffness[i, j] @ u[near].ravel() - disc_tables(basis).mass[own] @ exact[near].ravel()
            for i in range(intervals // 2, 3 * intervals // 2)
            for j, own in enumerate(places(variance.size)[:-2])
            for near in [np.s_[i - 2 : i + 3, j - own : j - own + 5]]
        ]
        errors.append(np.abs(residuals).max())
    assert errors[1] < 1e-4
    assert math.log2(errors[0] / errors[1]) > 2.8


@KERNELS
def test_prices_converge_at_high_order_in_space(kernel):
    def error(spot_intervals):
        method = Method("lrpi", kernel, grid=Grid(spot_intervals, spot_intervals // 4, 400))
        markets = [Market(spot, 0.03) for spot in (85, 92, 100, 107, 115)]
        return max(
            abs(price(HESTON, m, EUROPEAN, method=method).price - price(HESTON, m, EUROPEAN).price)
            for m in markets
        )

    coarse, fine = error(32), error(64)
    assert fine < 1e-3
    assert math.log2(coarse / fine) > 3.3


@pytest.mark.parametrize(
    ("scheme", "option", "least"),
    [
        ("bdf2", EUROPEAN, 1.8),
        ("bdf2", PUT, 1.75),
        ("richardson", EUROPEAN, 1.8),
        ("richardson", PUT, 1.0),
    ],
)
def test_each_time_scheme_has_its_order(scheme, option, least):
    def at(steps):
        method = Method("lrpi", time_scheme=scheme, grid=Grid(96, 13, steps))
        return price(HESTON, Market(100, 0.1), option, method=method).price

    limit = at(1024)
    assert math.log(abs(at(16) - limit) / abs(at(64) - limit), 4) > least


@KERNELS
def test_no_wave_grows_at_variance_zero_when_feller_fails_and_rho_is_near_minus_one(kernel):
    basis, variance = Basis(kernel), Axis(Stretch((Cluster(0.0, 0.017),)), 0.15, 0, 41)
    mass = disc_tables(basis).mass[places(42)]
    for spacing in (0.005, 0.02, 0.1, 0.5):
        spot = Axis(Stretch((Cluster(0.0, 1.0, 0.0),), 1.0), spacing, -4, 4)
        entries = stiffness_matrix(
            Diffusion(0.34, 0.0245, 0.877, -0.947, 0.0), 0.0, spot, variance, basis
        )[4]
        for wave in np.linspace(0.0, math.pi, 9):
            step = np.linalg.solve(dense_rows(mass, 42, wave), dense_rows(entries, 42, wave))
            assert np.linalg.eigvals(step).real.max() < 1e-3


def after_a_jump(jumps, values):
    """J times (spot nodes, variance nodes) values, as a march finds it."""
    count, rows = values.shape
    term = jump_term_of(packed_jumps(jumps, DOUBLE), room_for(count, rows), rows, DOUBLE)
    state, _ = new_state((1, count, rows), np.ones(count), DOUBLE)
    state.values[0, : values.size] = values.ravel()
    move_base(term, state, np.array([[-1, count]]), count, rows)
    return term.jumped[: values.size].reshape(values.shape)


LAWS = [BATES, with_values(BATES, jump_std=0.0), with_values(BATES, jump_std=1e-3), JUMPY]


@pytest.mark.parametrize("model", LAWS)
def test_a_jump_grows_the_spot_by_its_compensator(model):
    (spot, variance), law = axes(24), jump_law(model)
    spots = np.exp(spot.nodes)[:, None] * np.ones(variance.size)
    jumped = after_a_jump(jump_operator(law, spot, variance, Recent()), spots)
    growth = math.exp(model.jump_mean + model.jump_std**2 / 2)
    growth /= 1 - getattr(model, "variance_jump_mean", 0) * getattr(model, "jump_correlation", 0)
    assert jumped[2:-2] == pytest.approx(growth * spots[2:-2], rel=1e-9)
    assert law.compensator == pytest.approx(growth - 1)


@pytest.mark.parametrize("model", [HESTON, *LAWS])
def test_the_discounted_forward_is_a_martingale(model):
    z = np.array([1 - 1e-9 + 0j])
    assert abs(exponent(model, z, variance_path(model, z, 3.0))[0]) < 1e-8
    call = price(model, MARKET, Option("call", "european", 0.01, 1.0), method=LRPI)
    assert call.price == pytest.approx(100 * math.exp(-0.01) - 0.01 * math.exp(-0.03), abs=1e-7)


@numba.njit
def eliminated(entries, offsets, window, tiles, places, swaps):
    return eliminate(entries, offsets, 0.0, window, tiles, places, swaps)


@pytest.mark.parametrize(("size", "width"), [(5, 2), (64, 8), (203, 21)])
def test_the_band_lu_pivots_and_matches_a_dense_solve(size, width):
    rng, offsets = np.random.default_rng(size), np.arange(-width, width + 1)
    columns = np.arange(size)[:, None] + offsets
    inside = (columns >= 0) & (columns < size)
    entries = rng.standard_normal(columns.shape) * inside
    entries[::3, width] = 0.0
    dense, right = np.zeros((size, size)), rng.standard_normal((7, size))
    dense[np.nonzero(inside)[0], columns[inside]] = entries[inside]
    slots = band.empty_slots(1, size, width, DOUBLE, is_wide=True)
    room = window_for(width, DOUBLE), slots.tiles[0], slots.places[0], slots.swaps[0]
    slots.ends[0] = eliminated(entries, offsets[None].copy(), *room)
    factors = band.factors_in(slots, 0)
    assert len(factors.swaps)
    for own, matrix in (factors, dense), (band.transposed(factors), dense.T):
        exact = np.linalg.solve(matrix, right.T).T
        assert band.solve(own, right) == pytest.approx(exact, rel=1e-7, abs=1e-8)


@pytest.mark.parametrize("model", [*LAWS, Kou(0.04, 2.0, 0.04, 0.3, -0.5, 0.2, 0.3, 0.1, 0.1)])
def test_the_transposed_jump_operator_is_the_adjoint(model):
    spot, variance = axes(12)
    jumps, shape = jump_operator(jump_law(model), spot, variance, Recent()), (25, 13)
    value, density = np.random.default_rng(1).standard_normal((2, *shape))
    jumped = after_a_jump(jumps, value)
    spread = jumps_transposed(jumps, np.array([value, density]))[1]
    assert np.vdot(spread, value) == pytest.approx(np.vdot(density, jumped), rel=1e-11)


def test_the_transposed_products_undo_the_transposed_solve():
    (spot, variance), gamma = axes(12), 0.01
    stiffness = stiffness_of(HESTON, 0.03, spot, variance, Basis())
    factors = factorize_step(stiffness, Basis(), gamma)
    sides = np.random.default_rng(2).standard_normal((3, spot.size, variance.size))
    solved = band.solve(band.transposed(factors), sides.reshape(3, -1)).reshape(sides.shape)
    assert step_transposed(stiffness, gamma, solved) == pytest.approx(sides, abs=1e-10)
    shapes = sides[:, :, 0].copy()
    at_once = stencil_transposed(stiffness, solved[0], shapes)
    for shape, found in zip(shapes, at_once, strict=True):
        alone = stencil_transposed(stiffness, shape[:, None] * solved[0], np.ones((1, spot.size)))
        assert found == pytest.approx(alone[0], rel=1e-9, abs=1e-9)


@KERNELS
@pytest.mark.parametrize("scheme", ["bdf2", "richardson"])
def test_every_kernel_and_scheme_meets_the_tolerance(kernel, scheme):
    result = price(BATES, Market(100, 0.03), PUT, method=Method("lrpi", kernel, scheme))
    assert (result.method.kernel, result.method.time_scheme) == (kernel, scheme)
    assert result.converged
    assert result.price == pytest.approx(6.7143, abs=1e-3)


@pytest.mark.parametrize(
    "grid", [Grid(16, 4, 2), Grid(32, 8, 8), Grid(128, 16, 64), Grid(40, 30, 300)]
)
def test_a_fixed_grid_is_used_as_given_and_its_error_is_covered(grid):
    model = Heston(0.04, 1.5, 0.05, 0.6, -0.7)
    result = price(model, MARKET, EUROPEAN, method=Method(grid=grid))
    exact = price(model, MARKET, EUROPEAN)
    assert result.method.grid == grid
    assert abs(result.price - exact.price) <= result.error_estimate
    assert result.converged or "fixed grid" in result.warnings[0]


@pytest.mark.parametrize("correlation", [-3.0, 0.8])
def test_the_recursion_for_coupled_jumps_agrees_with_whole_rows(correlation):
    shift = jump_law(with_values(JUMPY, jump_correlation=correlation)).coupled_shifts(5)[0]
    nodes = axes(40)[0].nodes
    values = np.logaddexp(0.0, -4.0 * nodes)[:, None]
    whole = apply_rows(along_spot(nodes, nodes, shift, 0.3), values).reshape(5, -1)
    rows, (order, weights) = along_spot_by_recursion(nodes, shift, 0.3)
    terms = apply_rows(rows, values).reshape(5, -1)
    for before, here, lags in zip(order, order[1:], weights[1:], strict=False):
        terms[:, here] += np.convolve(lags, terms[:, before])[:5]
    assert len(rows.values) < 8 * terms.size
    assert terms == pytest.approx(whole, abs=2e-6)


def test_a_wide_jump_on_crowded_nodes_is_packed_as_a_thinner_product():
    law = jump_law(with_values(BATES, jump_std=0.9))
    spot = Axis(Stretch((Cluster(0.0, 0.02),), 0.1), 0.025, -250, 250)
    jumps = jump_operator(law, spot, axes(6)[1], Recent())
    outer, inner = as_product(jumps.gather, 1e-9)
    identity = np.eye(spot.size)
    product = apply_rows(outer, apply_rows(inner, identity))
    assert product == pytest.approx(apply_rows(jumps.gather, identity), abs=1e-9)
    assert len(outer.values) + len(inner.values) < 0.6 * len(jumps.gather.values)
    assert len(packed_jumps(jumps, SINGLE).condense.first)
    assert as_product(Rows(np.arange(99), np.arange(100), np.ones(99)), 1e-9) is None
