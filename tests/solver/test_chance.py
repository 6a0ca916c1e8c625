"""Requests at which the differences that an error bar rests on vanish by chance."""

from dataclasses import replace

import numpy as np
import pytest

from solver import (
    SVCJ,
    Barrier,
    Bates,
    Curve,
    Dividend,
    Grid,
    Heston,
    Kou,
    Market,
    Method,
    Note,
    Observation,
    Option,
    Protection,
    price,
    price_chain,
)
from tests.solver.common import agree


def quarterly(first, amount):
    return [Dividend(first + k / 4, amount) for k in range(5)]


@pytest.mark.parametrize(
    ("model", "market", "place", "tolerance"),
    [
        (
            Heston(0.0102641, 0.330588, 0.0741414, 0.3, -0.303154),
            Market(109.57511, 0.0898015, dividends=[Dividend(0.810163, 8.971353)]),
            10,
            1.0135e-3,
        ),
        (
            Heston(0.0129145, 0.330345, 0.0900739, 0.326523, -0.303154),
            Market(114.31584, 0.0799761, dividends=quarterly(0.0673094, 0.697817)),
            11,
            6.076e-5,
        ),
    ],
)
def test_a_chain_holds_where_its_columns_straddle_the_exercise_boundary(
    model, market, place, tolerance
):
    maturity = 1.191602
    width = min((model.theta * maturity) ** 0.5, 0.3)
    strikes = 100 * np.exp(width * np.linspace(-2, 2, 15))
    chain = price_chain(model, market, "put", "american", strikes, maturity, tolerance=tolerance)
    alone = price(model, market, Option("put", "american", strikes[place], maturity))
    gap = abs(chain.price[place] - alone.price)
    assert chain.converged.all() and gap <= chain.error_estimate[place] + alone.error_estimate


def test_a_very_wide_american_holds_where_the_errors_of_two_axes_cancel():
    diffusion = 0.0575613, 3.519963, 0.377334, 0.289558, -0.501197
    model = SVCJ(*diffusion, 4.618075, -0.263707, 0.229528, 0.00532711, -0.660748)
    rates = Curve([4.154124, 6.351044, 8.905812], [-0.0230042, -0.0205287, -0.0100421])
    market, put = Market(111.0648, rates, -0.0241778), Option("put", "american", 100, 6.92354)
    found, fine = (price(model, market, put, tolerance=each) for each in (7.412e-6, 1.5e-6))
    assert found.converged and agree(found, fine)


def test_a_premium_under_a_leverage_holds_where_two_spot_axes_agree():
    spots = 96.232449 * np.exp(0.0252383 * np.arange(-4, 5))
    values = [1.89946, 1.62741, 1.35428, 1.3229, 1.24348, 1.16293, 1.07219, 1.0654, 1.12033]
    later = 96.232449 * np.exp(0.0348296 * np.arange(-3, 4))
    flatter = [1.16002, 1.09634, 1.21988, 1.19917, 1.24808, 1.18624, 1.33428]
    slices = [
        {"time": 0.0473136, "spots": spots, "values": values},
        {"time": 0.0506855, "spots": later, "values": flatter},
    ]
    diffusion = 0.00964619, 2.442794, 0.034465, 0.649565, -0.535814
    model = Bates(*diffusion, 0.0221479, -0.69744, 0.13584, leverage=slices)
    market, maturity = Market(96.232449, 0.0271839, 0.0448371), 0.0539285
    strikes = 100 * np.exp((model.theta * maturity) ** 0.5 * np.linspace(-2, 2, 15))
    chain = price_chain(model, market, "call", "american", strikes, maturity, tolerance=1.86e-6)
    alone = price(model, market, Option("call", "american", strikes[6], maturity), tolerance=5e-7)
    assert abs(chain.price[6] - alone.price) <= chain.error_estimate[6] + alone.error_estimate


def test_steps_land_on_the_bend_of_a_curve_at_which_a_deep_call_is_exercised():
    model = Heston(0.000121567, 28.30494, 0.0474811, 3.2568, -0.0665558)
    rates = Curve([0.00587342, 0.00861396, 0.0112892], [0.0335572, 0.0351508, 0.0238758])
    yields = Curve([0.00254351, 0.00482395, 0.00705261], [-0.0188514, -0.0215623, -0.00965383])
    market, call = Market(105.10758, rates, yields), Option("call", "american", 100, 0.0113728)
    found, fine = (price(model, market, call, tolerance=each) for each in (1.026e-6, 2e-7))
    assert found.converged and agree(found, fine)


def test_a_touch_that_only_a_jump_reaches_through_a_window_converges_quickly():
    model, market = Bates(0.05, 5, 0.058, 0.4, -0.3, 0.73, -0.28, 0.37), Market(150, 0.047)
    barrier = Barrier("out", 120, end_time=1.1)
    touch = Option("put", "american", 100, 1.15, payoff="cash_or_nothing", barrier=barrier)
    coarse, fine = (
        price(model, market, touch, method=Method(grid=Grid(count, 13, 100)))
        for count in (140, 280)
    )
    assert coarse.price == pytest.approx(fine.price, abs=1e-4)


def test_a_range_holds_where_the_variance_drifts_far_from_todays():
    diffusion = 0.388684, 9.089911, 0.0672959, 0.120948, -0.0337928
    model = Kou(*diffusion, 0.525548, 0.850395, 0.0602131, 0.01)
    market, barrier = Market(73.39074, 0.00745938, 0.0324737), Barrier("out", 53.77243, None, 0.5)
    terms = {"payoff": "range", "upper_strike": 136.03846, "barrier": barrier}
    option = Option("call", "european", 100, 0.827412, **terms)
    found, fine = (price(model, market, option, tolerance=each) for each in (1.7209e-4, 2e-5))
    assert found.converged and agree(found, fine)


def test_a_put_holds_at_its_exercise_boundary_with_next_to_no_variance_today():
    diffusion = 4.47514e-5, 21.86924, 0.0535672, 0.52658, -0.0693687
    model = Bates(*diffusion, 0.25308, -0.018862, 0.0969199)
    rates = Curve([0.283904, 0.644844, 0.742558], [0.081121, 0.0586956, 0.0614079])
    market, put = Market(67.436195, rates, 0.0864429), Option("put", "american", 100, 0.619763)
    found, fine = (price(model, market, put, tolerance=each) for each in (1.06586e-4, 5e-6))
    assert found.converged and agree(found, fine)


def test_a_late_window_holds_at_a_tolerance_that_needs_few_steps():
    model = Bates(0.04, 2, 0.04, 0.3, -0.5, 0.5, -0.1, 0.1)
    market = Market(100, 0.03, dividends=[Dividend(0.2, fraction=0.04)])
    put = Option("put", "european", 104, 0.5, barrier=Barrier("out", 96, start_time=0.35))
    found, fine = (price(model, market, put, tolerance=each) for each in (2e-4, 5e-6))
    assert found.converged and agree(found, fine)


def test_a_value_that_decays_fast_between_two_walls_holds():
    model = Heston(0.518549, 7.484863, 0.334849, 0.392003, -0.31842)
    barrier = Barrier("out", 34.073868, 68.198611, end_time=1.713559)
    market, put = Market(50, 0.07471, 0.0855866), Option("put", "european", 100, 2.017026)
    found, fine = (
        price(model, market, replace(put, barrier=barrier), tolerance=each)
        for each in (1.1635e-5, 2e-6)
    )
    assert found.converged and agree(found, fine)


def test_a_european_holds_where_the_errors_in_a_drifting_variance_and_in_time_cancel():
    model = Heston(0.0200646, 6.165541, 0.198727, 0.199394, 0.0176932)
    market, put = Market(97.185, -0.007, -0.006), Option("put", "european", 100, 0.233001)
    found = price(model, market, put, tolerance=1.618e-6, method=Method("lrpi"))
    assert found.converged and agree(found, price(model, market, put))


def test_a_touch_holds_where_a_dividend_is_narrower_than_the_cells_at_its_level():
    model = Heston(0.509, 2.028, 0.021, 0.7595, 0.4715)
    market = Market(141, 0.048, 0.024, [Dividend(time, 1.24) for time in (0.25, 0.5, 0.75)])
    touch = Option("put", "american", 100, 0.977, payoff="cash_or_nothing")
    found, fine = (price(model, market, touch, tolerance=each) for each in (5e-4, 5e-5))
    assert found.converged and agree(found, fine)


def test_a_put_holds_whose_exercise_begins_late_after_a_dividend():
    diffusion = 0.0362339, 4.355206, 0.0473086, 0.492659, -0.796379
    model = Kou(*diffusion, 1.571052, 0.417586, 0.01, 0.243092)
    market = Market(101.341523, 0.0944681, dividends=[Dividend(0.00199989, 1.040363)])
    put = Option("put", "american", 100, 0.00658512, earliest_exercise_time=0.00267125)
    found, fine = (price(model, market, put, tolerance=each) for each in (1.045e-6, 1e-7))
    assert found.converged and agree(found, fine)


def test_a_long_put_holds_with_a_spell_of_exercise_after_each_yearly_dividend():
    model = Heston(0.065734, 7.606376, 0.0350425, 1.103376, -0.167159)
    market = Market(88.53463, 0.0522956, 0, [Dividend(0.221143 + k, 2.085379) for k in range(6)])
    put = Option("put", "american", 100, 5.631868)
    found, fine = (price(model, market, put, tolerance=each) for each in (3.90625e-5, 6e-6))
    assert found.converged and agree(found, fine)


@pytest.mark.parametrize("before", [1.6e-9, 1 / 365])
def test_a_put_holds_with_a_large_dividend_just_before_expiry(before):
    diffusion = 0.488304, 0.2, 0.142321, 0.652718, -0.438605
    model = Kou(*diffusion, 0.106761, 0.722809, 0.0870143, 0.238256)
    market = Market(108.55868, 0.0178572, dividends=[Dividend(1.59192 - before, 6.838698)])
    put = Option("put", "american", 100, 1.59192)
    found, fine = (price(model, market, put, tolerance=each) for each in (2.60586e-5, 3e-6))
    assert found.converged and agree(found, fine)


@pytest.mark.parametrize(
    ("model", "market", "maturity", "earliest"),
    [
        (Heston(0.187076, 5.0494, 0.336636, 0.049202, -0.71), (81.3343, 0.057045), 1.54294, 0.943),
        (Heston(0.270257, 8.4075, 0.463592, 0.0605195, -0.71), (79.4543, 0.0521332), 1.5633, 0.806),
    ],
)
def test_a_boundary_that_comes_later_counts_in_the_bar(model, market, maturity, earliest):
    put = Option("put", "american", 100, maturity, earliest_exercise_time=earliest)
    found, fine = (price(model, Market(*market, -0.02), put, tolerance=t) for t in (3e-5, 2e-6))
    assert found.converged and agree(found, fine)


def test_a_call_holds_whose_coarse_nodes_hide_the_error_in_time():
    model = Heston(0.0625998331, 6.340723456, 0.1640322514, 0.3535384723, -0.8970876383)
    market = Market(86.18004461, 0.006521482253, 0.08908520141)
    call = Option("call", "american", 100, 0.4894198656)
    found, fine = (price(model, market, call, tolerance=each) for each in (4.2000917e-7, 1e-7))
    assert found.converged and agree(found, fine)


def test_a_put_holds_whose_exercise_boundary_does_not_reach_today():
    model = Heston(0.23400477, 6.2247989, 0.4, 0.05, -0.7114734)
    market = Market(75.367022, 0.05403584, -0.02130095)
    put = Option("put", "american", 100, 1.4647485, earliest_exercise_time=0.93835785)
    found, fine = (price(model, market, put, tolerance=each) for each in (9.765625e-6, 1e-6))
    assert found.converged and agree(found, fine)


@pytest.mark.parametrize("level", [102, 110.40533])
def test_a_digital_knock_out_holds_where_frequent_jumps_leave_a_strong_drift(level):
    diffusion = 0.294171, 1.338818, 0.0286478, 0.902407, -0.520585
    model, market = Bates(*diffusion, 4.885782, -0.187423, 0.179607), Market(83.8608, 0.026, 0.0095)
    out = Barrier("out", upper=level)
    put = Option("put", "european", 100, 1.580362, barrier=out, payoff="cash_or_nothing")
    found, fine = (price(model, market, put, tolerance=each) for each in (9.92e-5, 1e-5))
    assert found.converged and agree(found, fine)


def test_a_chain_holds_beside_a_boundary_that_moves_far_with_the_variance():
    model = Heston(0.445965, 0.915686, 0.134076, 1.000574, -0.879556)
    market = Market(115.79502, 0.0351095, 0.0375517)
    strikes = 100 * np.exp(0.296688 * np.linspace(-2, 2, 15))
    found, fine = (
        price_chain(model, market, "put", "american", strikes, 0.197378, tolerance=each)
        for each in (1.97145e-5, 3e-6)
    )
    assert (np.abs(found.price - fine.price) <= found.error_estimate + fine.error_estimate).all()


def test_a_call_holds_where_every_axis_of_the_coarsest_mesh_converges_slowly():
    model = Heston(0.0732015, 0.562485, 0.101997, 0.218696, -0.921826)
    market = Market(83.040607, -0.00571969, 0, [Dividend(0.686311 + k, 0.594979) for k in range(3)])
    call = Option("call", "american", 100, 3.444232)
    found, fine = (price(model, market, call, tolerance=each) for each in (9.15118e-6, 1e-6))
    assert found.converged and agree(found, fine)


def test_a_call_holds_that_is_exercised_both_at_dividends_and_for_a_negative_rate():
    model = Heston(0.061100921, 0.24471171, 0.22019668, 0.15135111, -0.85690007)
    paid = [Dividend(0.59094871 + k, 1.6775615) for k in range(5)]
    market, call = (
        Market(114.849421, -0.005719686, 0, paid),
        Option("call", "american", 100, 5.2662666),
    )
    found = price(model, market, call, tolerance=9.575e-6)
    by_adi, uncertainty = 35.20143, 5e-5
    assert found.converged and abs(found.price - by_adi) <= found.error_estimate + uncertainty


def test_a_put_holds_where_a_leverage_bends_beside_its_exercise_boundary():
    spots = [40.873318, 65.179445, 103.93969, 165.74948]
    leverage = [
        {"time": 1.79658, "spots": spots, "values": [1.563165, 0.929356, 0.70994, 0.750846]},
        {"time": 2.413572, "spots": spots, "values": [0.718162, 0.754224, 0.701323, 0.637865]},
    ]
    diffusion = 0.023938, 3.714504, 0.12568, 1.107053, -0.04626
    model = Kou(*diffusion, 2.01847, 0.199753, 0.07313, 0.368342, leverage=leverage)
    market, put = (
        Market(82.308755, 0.091056, 0.069176),
        Option("put", "american", 182.21188, 2.962564),
    )
    found, fine = (price(model, market, put, tolerance=each) for each in (2.859e-3, 2e-4))
    assert found.converged and agree(found, fine)


def test_a_put_holds_where_each_change_of_the_model_moves_its_boundary():
    means = (0.0757227, -0.5458899), (0.1388975, -0.5118265), (0.2716314, -0.3846156)
    periods = [{"time": time, "jump_mean": mean} for time, mean in means]
    diffusion = 0.1932554, 5.589296, 0.182398, 0.1511335, -0.7746752
    model = Bates(*diffusion, 0.0919545, -0.1563337, 0.3115423, periods=periods)
    market = Market(122.503463, 0.0709027, -0.0113551)
    put = Option("put", "american", 100, 0.4331559)
    found, fine = (price(model, market, put, tolerance=each) for each in (4.27637e-6, 1e-6))
    assert found.converged and agree(found, fine)


@pytest.mark.ci
@pytest.mark.parametrize(
    ("model", "market", "option", "tolerance"),
    [
        (
            Heston(0.6, 0.3894, 0.07315, 1.235, -0.95),
            Market(60.96, 0.001, 0.0243, [Dividend(0.5436, 5.019)]),
            Option("call", "american", 100, 1.968),
            4.856e-4,
        ),
        (
            Heston(0.334, 0.5404, 0.01857, 1.248, -0.95),
            Market(69.06, 0.1, -0.01949),
            Option(
                "put",
                "european",
                100,
                0.8168,
                barrier=Barrier("in", 64.87, rebate=0.1634),
                payoff="asset_or_nothing",
            ),
            5.701e-3,
        ),
    ],
)
def test_a_price_holds_where_a_strong_rho_gathers_paths_at_one_spot(
    model, market, option, tolerance
):
    found, fine = (price(model, market, option, tolerance=tolerance / k) for k in (1, 2))
    assert found.converged and abs(found.price - fine.price) < found.error_estimate / 2


def test_a_put_holds_whose_barrier_ends_beside_its_exercise_boundary():
    model, market = Heston(0.04746, 10, 0.03907, 0.1182, -0.1029), Market(101.7, 0.03786, -0.02407)
    out = Barrier("out", 97.33, rebate=1.839, end_time=0.02781)
    put = Option("put", "american", 100, 0.05251, barrier=out)
    found, fine = (price(model, market, put, tolerance=each) for each in (8.579e-7, 1e-7))
    assert found.converged and agree(found, fine)


def test_a_put_holds_where_jumps_of_one_size_leave_ripples():
    model = Bates(0.00657042, 0.933284, 0.0216691, 0.463802, -0.88996, 3.118374, -0.366614, 0.02)
    market, put = Market(141.17727, 0.0778826, 0.026185), Option("put", "american", 100, 2.000149)
    found, fine = (price(model, market, put, tolerance=each) for each in (1.0466e-3, 1e-4))
    assert found.converged and agree(found, fine)
    assert agree(price(model, market, put, method=Method(grid=Grid(40, 13, 30))), fine)


@pytest.mark.parametrize(
    ("v0", "rates", "spot"), [(0.0484677, (-0.0399124, -0.04), 96), (0.03, (-0.028, -0.039), 100.3)]
)
def test_a_put_with_next_to_no_premium_gains_none_from_the_ripples_at_its_kink(v0, rates, spot):
    model = Bates(v0, 2.764528, 0.01, 1.271316, 0.0864872, 0.60448, -0.232691, 0.395775)
    market, put = Market(spot, *rates), Option("put", "american", 100, 0.207781)
    found, fine = (price(model, market, put, tolerance=each) for each in (5.2032e-7, 1e-7))
    assert found.converged and agree(found, fine)


def test_a_digital_holds_where_the_differences_vanish_at_both_ends_of_the_band_of_v0():
    model = Heston(0.363082, 8.184296, 0.0537008, 0.111291, -0.866546)
    market = Market(60.95997, -0.0352889, dividends=[Dividend(0.115828, fraction=0.0101144)])
    out = Barrier("out", 58.653058, start_time=0.107882, end_time=0.113511)
    call = Option("call", "european", 100, 0.115828, barrier=out, payoff="asset_or_nothing")
    found, fine = (price(model, market, call, tolerance=each) for each in (1.8679e-5, 3e-6))
    assert found.converged and agree(found, fine)


@pytest.mark.parametrize("tolerance", [2.7e-6, 3.4e-6, 4.5e-6, 6e-6])
def test_a_knock_in_holds_whose_variance_falls_steadily_from_a_high_v0(tolerance):
    model = Heston(0.6, 6.828, 0.09547, 0.1941, 0.2622)
    market = Market(166.2, 0.03685, dividends=[Dividend(0.07624, 0.3677)])
    barrier = Barrier("in", 99.41, rebate=0.5476, monitoring_times=[0.05, 0.1])
    put = Option("put", "american", 100, 0.1, barrier=barrier)
    found, fine = (price(model, market, put, tolerance=each) for each in (tolerance, 4e-7))
    assert found.converged and agree(found, fine)


@pytest.mark.parametrize("tolerance", [8.4664e-7, 1e-6])
def test_a_put_holds_whose_last_dividend_leaves_few_steps_for_the_fresh_boundary(tolerance):
    model = Kou(
        0.032464, 2.13593, 0.264164, 0.650696, -0.503, 1.45474, 0.553387, 0.013935, 0.032368
    )
    rates = Curve([0.0089527, 0.0226684, 0.0251716], [0.067896, 0.058492, 0.0601476])
    market = Market(100.8145, rates, dividends=[Dividend(0.0194601, 0.387003)])
    put = Option("put", "american", 100, 0.0250316)
    found, fine = (price(model, market, put, tolerance=each) for each in (tolerance, 5e-8))
    assert found.converged and agree(found, fine)


@pytest.mark.parametrize("tolerance", [7e-6, 9.766e-6])
def test_a_double_knock_out_holds_whose_errors_all_have_the_shape_of_one_mode(tolerance):
    model = Heston(0.1176, 8.745, 0.15123, 1.217, -0.5585)
    market = Market(140.235, 0.03687, 0.02521)
    call = Option("call", "european", 100, 0.28095, barrier=Barrier("out", 128.286, 160.935))
    found, fine = (price(model, market, call, tolerance=each) for each in (tolerance, 1e-6))
    assert found.converged and agree(found, fine)


def test_a_long_call_holds_whose_boundary_rests_between_two_nodes_at_variance_0():
    model = Heston(0.101818, 22.8821, 0.063634, 2.588, -0.602613)
    market = Market(119.6774, -0.0032524, 0.086332, dividends=[Dividend(9.01427, 5.7286)])
    call = Option("call", "american", 100, 9.69992)
    found, fine = (price(model, market, call, tolerance=each) for each in (1.1948e-4, 2e-5))
    assert found.converged and agree(found, fine)


@pytest.mark.parametrize("tolerance", [7e-4, 2.34e-4])
def test_a_deep_put_holds_whose_spell_of_exercise_began_a_few_steps_ago(tolerance):
    model = Heston(0.005, 0.24822, 0.068525, 1.06487, -0.14898)
    dividends = [Dividend(0.22526 + k / 4, 0.4253) for k in range(10)]
    market, put = (
        Market(75.648, 0.028666, dividends=dividends),
        Option("put", "american", 100, 2.572),
    )
    found, fine = (price(model, market, put, tolerance=each) for each in (tolerance, 3e-5))
    assert found.converged and agree(found, fine)


@pytest.mark.parametrize("tolerance", [1e-3, 3e-4])
def test_a_deep_put_holds_that_only_just_gains_by_exercise_before_its_dividend(tolerance):
    model = Heston(0.005, 0.2, 0.07, 1.5, 0.5)
    market = Market(78.128, 0.1, dividends=[Dividend(0.17667 + k, 1.47275) for k in range(4)])
    put = Option("put", "american", 100, 3.65)
    found, fine = (price(model, market, put, tolerance=each) for each in (tolerance, 6e-5))
    assert found.converged and agree(found, fine)


def test_a_wide_european_holds_whose_errors_in_time_and_along_the_spot_cancel():
    model = Kou(0.255739, 10.0, 0.290817, 1.5, -0.95, 3.62605, 0.498051, 0.023143, 0.01)
    market, call = Market(112.8476, 0.1, 0.05805), Option("call", "european", 100, 1.298557)
    found = price(model, market, call, tolerance=3.733e-6, method=Method("lrpi"))
    assert found.converged and agree(found, price(model, market, call))


def test_a_long_put_holds_that_only_jumps_carry_to_its_boundary():
    model = Kou(0.470976, 4.48252, 0.01, 1.46892, 0.5, 1.87169, 0.828359, 0.293201, 0.056529)
    market, put = Market(84.0202, 0.0179975, 0.0825887), Option("put", "american", 100, 5.72373)
    found, fine = (price(model, market, put, tolerance=each) for each in (1.37147e-4, 1e-5))
    assert found.converged and agree(found, fine)


def test_a_ranges_delta_holds_where_its_change_in_time_vanishes_over_a_wide_span():
    model = Heston(0.0992063, 8.36218, 0.039456, 0.236582, -0.153405)
    market = Market(92.0312, 0.1, 0.0878666)
    option = Option("call", "european", 100, 2.51004, payoff="range", upper_strike=110.295)
    found = price(model, market, option, tolerance=3.47421e-3, method=Method("lrpi"))
    truth = price(model, market, option).greeks.delta
    assert abs(found.greeks.delta - truth) <= found.greek_errors.delta


@pytest.mark.parametrize(
    ("model", "market", "option", "tolerance", "tight"),
    [
        (
            Heston(0.428719, 6.95143, 0.136245, 0.109571, 0.182928),
            Market(85.1256, -0.025482, -0.0336569),
            Option("put", "american", 100, 4.92556),
            2.44141e-6,
            1.5e-7,
        ),
        (
            Kou(
                0.0172988, 9.87959, 0.0854411, 0.199796, -0.568883, 1.38833, 0.603577, 0.104, 0.011
            ),
            Market(67.4236, -0.0381811, -0.0321317),
            Option("call", "american", 100, 1.29906),
            5.34e-3,
            1e-6,
        ),
    ],
)
def test_exercise_that_pays_only_in_the_last_days_is_not_stepped_over(
    model, market, option, tolerance, tight
):
    found, fine = (price(model, market, option, tolerance=each) for each in (tolerance, tight))
    assert found.converged and agree(found, fine)


def test_vega_holds_where_the_rows_of_variance_lie_far_apart_at_a_high_v0():
    model, market = Heston(0.233361, 3.838, 0.0223971, 0.768709, 0.5), Market(105.113, 0.0556075)
    put = Option("put", "european", 100, 1.23876, barrier=Barrier("out", 75.2049, rebate=0.779094))
    found, fine = (price(model, market, put, tolerance=each) for each in (7.43081e-4, 3e-5))
    bars = found.greek_errors.vega + fine.greek_errors.vega
    assert abs(found.greeks.vega - fine.greeks.vega) <= bars


def test_a_touch_holds_whose_v0_is_far_above_its_typical_variance():
    jumps = 0.123641, -0.00714911, 0.0571207, 0.0813618, -0.183127
    model, maturity = SVCJ(0.6, 9.41553, 0.0204741, 0.831833, 0.345824, *jumps), 0.190366
    market = Market(43.844, -0.0132381, dividends=[Dividend(maturity, fraction=0.0625088)])
    touch = Option("call", "american", 100, maturity, payoff="cash_or_nothing")
    found, fine = (price(model, market, touch, tolerance=each) for each in (2.89271e-5, 5e-6))
    assert found.converged and abs(found.price - fine.price) <= found.error_estimate


def test_a_digital_holds_whose_variance_a_drift_carries_far_before_its_window():
    model = Heston(0.00996074, 0.625583, 0.30562, 0.16149, -0.711138)
    paid = [Dividend(0.0951557 + k / 4, 1.44736) for k in range(9)]
    out = Barrier("out", upper=273.151, start_time=1.95809, end_time=2.04889)
    call = Option("call", "european", 100, 2.22618, barrier=out, payoff="cash_or_nothing")
    market = Market(165.112, -0.0240321, dividends=paid)
    found, fine = (price(model, market, call, tolerance=each) for each in (2.137e-4, 5e-5))
    assert found.converged and agree(found, fine)


@pytest.mark.ci
def test_a_long_call_holds_whose_boundary_has_come_to_rest_at_variance_0():
    model = Bates(0.136926, 1.64734, 0.0334266, 0.867253, -0.654023, 5.0, 0.1, 0.0285805)
    terms = model, Market(112.942, 0.0298478, 0.0485981), Option("call", "american", 100, 10)
    found, fine = (price(*terms, tolerance=each) for each in (6.3979e-5, 1e-5))
    assert found.converged and agree(found, fine)


@pytest.mark.ci
def test_a_corridor_holds_whose_steps_start_afresh_at_each_dividend():
    model = Bates(0.0093677, 3.301, 0.4, 0.13319, 0.46446, 3.401, -0.1815, 0.32562)
    market = Market(144.79, -0.014975, 0.04989, quarterly(0.23092, 0.2139))
    out = Barrier("out", 91.707, 208.76, start_time=0.23092)
    call = Option("call", "european", 100, 1.3697, barrier=out)
    found, fine = (price(model, market, call, tolerance=each) for each in (1.1891e-5, 2e-6))
    assert found.converged and agree(found, fine)


def test_gamma_holds_where_a_later_rate_puts_the_exercise_boundary():
    model = Heston(0.0087404, 4.1782, 0.036272, 1.0603, -0.58268)
    rate = Curve([0.19337, 0.36428, 0.52219], [0.086657, 0.070199, 0.069629])
    terms = model, Market(142.03, rate, 0.041257), Option("call", "american", 90.069, 0.92364)
    found, fine = (price(*terms, tolerance=each) for each in (8.6e-3, 1e-5))
    bars = found.greek_errors.gamma + fine.greek_errors.gamma
    assert abs(found.greeks.gamma - fine.greeks.gamma) <= bars


def test_a_note_holds_whose_error_in_time_is_the_same_on_its_steps_and_on_half():
    times = [0.1989 + k / 4 for k in range(6)]
    dates = [
        Observation(time, coupon=0.011586, coupon_level=0.58333, autocall_level=1.1 - k / 40)
        for k, time in enumerate(times)
    ]
    protection = Protection(level=0.58333, monitoring_times=times)
    past = {"memory": True, "missed_coupons": 0.023172}
    note = Note(initial_spot=100, observations=dates, protection=protection, **past)
    terms = (
        Heston(0.22241, 4.2967, 0.23384, 0.49323, 0.2359),
        Market(68.541, -0.024611, -0.04),
        note,
    )
    found, fine = (price(*terms, tolerance=each) for each in (6.2102e-6, 1e-6))
    assert found.converged and agree(found, fine)


def test_a_bermudan_holds_whose_variance_lingers_at_0():
    model, dates = Heston(0.010356, 3.7872, 0.040394, 1.1135, -0.65336), np.arange(1, 11) / 11
    call = Option("call", "bermudan", 100, 0.28742, exercise_times=0.28742 * dates)
    terms = model, Market(107.97, 0.04267, 0.062258), call
    found, fine = (price(*terms, tolerance=each) for each in (9.7656e-6, 2e-6))
    assert found.converged and agree(found, fine)


def test_theta_holds_where_it_is_mostly_the_variances_fall():
    model = Heston(0.30961, 9.1859, 0.014445, 0.7264, -0.10964)
    rate = Curve([1.4288, 4.126, 7.1019], [-0.026977, -0.027077, -0.018789])
    market = Market(95.341, rate, dividends=[Dividend(0.41076, 9.5341)])
    put = Option("put", "american", 100, 5.1742)
    found, fine = (price(model, market, put, tolerance=each) for each in (2.7375e-6, 3e-7))
    bars = found.greek_errors.theta + fine.greek_errors.theta
    assert abs(found.greeks.theta - fine.greeks.theta) <= bars


def test_a_chain_of_calls_holds_across_the_dividend_from_which_exercise_pays():
    model = Bates(0.167501, 3.73392, 0.259791, 0.114051, -0.835849, 0.905946, 0.1, 0.206571)
    market = Market(102.1353, 0.078859, dividends=quarterly(0.23243, 1.254417))
    strikes = 100 * np.exp(0.3 * np.linspace(-2, 2, 15))
    chain = price_chain(model, market, "call", "american", strikes, 0.915228, tolerance=7.419e-5)
    alone = price(model, market, Option("call", "american", strikes[5], 0.915228), tolerance=5e-6)
    assert abs(chain.price[5] - alone.price) <= chain.error_estimate[5] + alone.error_estimate
    bars = chain["delta_error"][5] + alone.greek_errors.delta
    assert abs(chain["delta"][5] - alone.greeks.delta) <= bars


def test_gamma_holds_in_a_steep_wing_beside_a_boundary_at_which_it_hardly_jumps():
    model = Heston(0.1236515, 1.1701496, 0.1276786, 1.10452, 0.337783)
    market = Market(84.55418, 0.0468553, 0.0832398)
    strikes = 100 * np.exp((model.theta * 0.1) ** 0.5 * np.linspace(-2, 2, 15))
    found, fine = (
        price_chain(model, market, "put", "american", strikes, 0.1, tolerance=each)
        for each in (3.90625e-5, 6e-7)
    )
    assert (np.abs(found.gamma - fine.gamma) <= found.gamma_error + fine.gamma_error).all()


@pytest.mark.parametrize(("spot", "tolerance"), [(75.897, 2.419e-4), (76.5, 3.4e-3)])
def test_a_chain_holds_where_its_value_leaves_the_payoff_within_a_cell(spot, tolerance):
    diffusion = 0.011262, 2.0713, 0.12143, 0.12509, 0.18929
    model = SVCJ(*diffusion, 1.1535, 0.1, 0.35725, 0.012739, -0.90466)
    market = Market(spot, Curve([0.053393, 0.083927, 0.11545], [0.1, 0.099015, 0.085931]), 0.077879)
    strikes = 100 * np.exp((model.theta * 0.1566) ** 0.5 * np.linspace(-2, 2, 15))
    found, fine = (
        price_chain(model, market, "put", "american", strikes, 0.1566, tolerance=each)
        for each in (tolerance, 4e-6)
    )
    assert (np.abs(found.price - fine.price) <= found.error_estimate + fine.error_estimate).all()
    for name in "delta", "gamma", "theta", "vega":
        bars = found[f"{name}_error"] + fine[f"{name}_error"]
        assert (np.abs(found[name] - fine[name]) <= bars).all()


def test_gamma_holds_on_a_barrier_where_it_is_read_from_one_side():
    model = Heston(0.10015, 3.0163, 0.047486, 0.44192, 0.38143)
    market = Market(60.107, 0.1, dividends=[Dividend(k / 4, 0.64659) for k in range(1, 11)])
    put = Option("put", "european", 100, 2.53, barrier=Barrier("out", upper=60.137, rebate=2.2075))
    found, fine = (price(model, market, put, tolerance=each) for each in (1e-2, 1e-4))
    bars = found.greek_errors.gamma + fine.greek_errors.gamma
    assert abs(found.greeks.gamma - fine.greeks.gamma) <= bars


def test_vega_holds_where_the_variance_only_jumps_and_drifts_back():
    period = {"time": 0.59948, "kappa": 1.2617, "rho": -0.53762, "jump_intensity": 2.2551}
    period |= {"jump_mean": 0.063038, "jump_std": 0.032117, "jump_correlation": -1.0}
    diffusion = 0.076289, 4.9226, 0.12222, 0.069546, 0.073967
    model = SVCJ(*diffusion, 0.05, -0.58965, 0.059894, 0.19886, -0.805, periods=[period])
    yields = Curve([0.24155, 0.4635, 0.68621], [-0.022308, -0.03078, -0.033772])
    put = Option("put", "bermudan", 100, 0.68589, exercise_times=0.062354 * np.arange(1, 11))
    terms = model, Market(108.02, 0.053616, yields), put
    found, fine = (price(*terms, tolerance=each) for each in (3.5274e-3, 2e-5))
    bars = found.greek_errors.vega + fine.greek_errors.vega
    assert abs(found.greeks.vega - fine.greeks.vega) <= bars


def test_vega_holds_where_the_variance_rises_a_little_faster_than_it_spreads():
    model = Kou(0.089523, 3.7896, 0.25772, 0.32558, -0.4713, 0.4252, 0.082026, 0.23817, 0.10184)
    terms = model, Market(56.766, 0.035332, -0.026895), Option("put", "american", 100, 6.113)
    found, fine = (price(*terms, tolerance=each) for each in (1.9055e-3, 3e-5))
    bars = found.greek_errors.vega + fine.greek_errors.vega
    assert abs(found.greeks.vega - fine.greeks.vega) <= bars


def test_theta_holds_on_steps_that_are_longer_than_the_variance_takes_to_revert():
    model, market = (
        Heston(0.18344, 10, 0.22537, 0.51011, 0.3219),
        Market(109.48, 0.023911, -0.032491),
    )
    put = Option("put", "european", 100, 2.5529, barrier=Barrier("out", upper=148.97, rebate=3))
    found, fine = (price(model, market, put, tolerance=each) for each in (3.1265e-4, 1e-5))
    bars = found.greek_errors.theta + fine.greek_errors.theta
    assert abs(found.greeks.theta - fine.greeks.theta) <= bars


def test_a_bermudans_greeks_hold_where_one_periods_jumps_leave_ripples():
    jumps = (5.009, 4.2593, -0.5352), (6.2562, 0.069425, -0.15995), (6.7965, 0.10892, -0.32165)
    periods = [{"time": t, "jump_intensity": rate, "jump_mean": mean} for t, rate, mean in jumps]
    diffusion = 0.0081175, 0.69748, 0.20527, 1.3425, -0.81984
    model = Bates(*diffusion, 3.3705, -0.36408, 0.040572, periods=periods)
    call = Option("call", "bermudan", 100, 6.2655, exercise_times=[2.0885, 4.177])
    terms = model, Market(197.9, -0.03499, 0.086244), call
    found, fine = (price(*terms, tolerance=each) for each in (2.8014e-3, 2e-4))
    bars = np.add(found.greek_errors, fine.greek_errors)
    assert (np.abs(np.subtract(found.greeks, fine.greeks)) <= bars).all()


def test_a_deep_puts_greeks_hold_where_exercise_leaves_a_bend_within_a_wide_cell():
    diffusion = 0.010087, 0.25492, 0.39296, 1.0045, -0.14388
    model = Kou(*diffusion, 1.7494, 0.53785, 0.27422, 0.19895)
    market = Market(62.434, 0.058823, dividends=[Dividend(0.101, fraction=0.00828)])
    put = Option("put", "american", 100, 0.119, earliest_exercise_time=0.0303)
    found, fine = (price(model, market, put, tolerance=each) for each in (3.36e-5, 1e-6))
    bars = np.add(found.greek_errors, fine.greek_errors)
    assert (np.abs(np.subtract(found.greeks, fine.greeks)) <= bars).all()


def test_greeks_are_not_exact_where_a_coarse_mesh_misplaces_the_boundary():
    terms = Heston(0.03, 1, 0.04, 0.7, -0.85), Market(95, 0.01), Option("put", "american", 110, 1)
    found, fine = (price(*terms, tolerance=each) for each in (1e-3, 1e-5))
    assert fine.price > 15
    assert (np.abs(np.subtract(found.greeks, fine.greeks)) <= found.greek_errors).all()


def test_a_boundary_that_leaps_at_a_bend_in_a_curve_is_found_at_every_time():
    market = Market(100, 0.043, Curve([0.01, 0.5], [0.06, 0.0012]))
    terms = Heston(0.03, 1.5, 0.05, 0.7, -0.7), market, Option("put", "american", 100, 0.5)
    boundary = price(*terms, outputs=["exercise_boundary"]).exercise_boundary
    spots = [point.spot for point in boundary if point.time < 0.0099]
    assert len(spots) > 3
    assert all(spot is not None and 70 < spot < 100 * 0.043 / 0.06 for spot in spots)


def test_gamma_holds_at_the_spot_from_which_a_call_is_exercised_tomorrow():
    periods = [
        {"time": 0.396296, "kappa": 3.291377, "rho": -0.027557},
        {"time": 0.436688, "kappa": 9.820416, "rho": 0.134463},
    ]
    model = Heston(0.0478775, 2.684914, 0.308952, 0.100878, -0.516721, periods=periods)
    market = Market(194.05793, 0.0186865, dividends=quarterly(1 / 365, 0.547992))
    terms = model, market, Option("call", "american", 100, 0.461108)
    found, fine = (price(*terms, tolerance=each) for each in (5.274e-3, 1e-3))
    bars = np.add(found.greek_errors, fine.greek_errors)
    assert (np.abs(np.subtract(found.greeks, fine.greeks)) <= bars).all()


def test_theta_holds_where_exercise_pauses_while_the_rate_is_negative():
    model = Bates(0.354659, 7.357196, 0.01, 1.293144, -0.574964, 0.095946, 0.1, 0.027615)
    curve = Curve([0.166937, 0.218381, 0.324923], [0.0128307, 0.0003855, 0.0048411])
    terms = model, Market(70.2977, curve, -0.003109), Option("put", "american", 100, 0.514436)
    found, fine = (price(*terms, tolerance=each) for each in (4.29e-3, 5e-6))
    bar = found.greek_errors.theta + fine.greek_errors.theta
    assert abs(found.greeks.theta - fine.greeks.theta) <= bar


def test_gamma_holds_where_todays_leverage_zigzags_between_nodes():
    slices = [
        (0.0129, 106.19, 159.14, [1.172, 1.135, 1.144, 1.096, 1.13, 1.161, 1.179, 1.121, 1.156]),
        (0.0853, 77.21, 218.87, [1.642, 0.998, 0.76]),
        (0.1147, 71.05, 237.84, [1.178, 1.228, 1.148, 1.259, 1.16, 1.178, 1.155, 1.277, 1.257]),
    ]
    leverage = [
        {"time": time, "spots": np.geomspace(low, high, len(levels)).tolist(), "values": levels}
        for time, low, high, levels in slices
    ]
    model = Bates(0.5092, 10.0, 0.3067, 0.2446, -0.126, 0.0637, -0.5417, 0.0252, leverage=leverage)
    terms = model, Market(150.5, 0.0456, 0.0748), Option("put", "american", 100, 0.1685)
    found, fine = (price(*terms, tolerance=each) for each in (4.5e-3, 1e-6))
    bar = found.greek_errors.gamma + fine.greek_errors.gamma
    assert abs(found.greeks.gamma - fine.greeks.gamma) <= bar
