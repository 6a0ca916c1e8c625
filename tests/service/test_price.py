import json
from concurrent.futures import ThreadPoolExecutor

import pytest

import solver
from app.schemas import calibration
from app.schemas.price import EXAMPLE
from benchmarks.cases import case_of, changed, references
from benchmarks.processes import Server
from tests.service.common import EUROPEAN, SMALL_GRID, figures, fresh, refused

OUTPUTS = ["rho", "model_sensitivities", "implied_volatility", "exercise_boundary", "surface"]
DATED = changed(
    EXAMPLE,
    market={"valuation_date": "2026-01-15"},
    option={"maturity": None, "expiry": "2026-07-15"},
)


def test_the_example_gives_the_papers_bates_put_and_the_librarys_very_bits(server):
    reply, direct = server.post("/price", EXAMPLE), solver.price(*case_of(EXAMPLE))
    assert reply["price"] == pytest.approx(6.7143, abs=1e-3)
    assert (reply["price"], reply["error_estimate"]) == (direct.price, direct.error_estimate)
    assert reply["greeks"] == direct.greeks._asdict()
    assert (reply["converged"], reply["method"]["type"], reply["warnings"]) == (True, "lrpi", [])
    assert not set(OUTPUTS) & set(reply)


def test_a_european_goes_to_fourier_and_unused_settings_are_named(server):
    reply = server.post("/price", changed(EUROPEAN, method={"kernel": "C2"}))
    assert reply["method"] == {"type": "fourier", "kernel": None, "time_scheme": None, "grid": None}
    assert reply["warnings"][0].startswith("method.kernel: ignored")


def test_every_output_is_returned_and_leaves_the_price_alone(server):
    request = changed(EXAMPLE, tolerance=1e-4)
    reply = server.post("/price", changed(request, outputs=OUTPUTS))
    assert all(reply[name] for name in OUTPUTS)
    assert reply["price"] == server.post("/price", request)["price"]


@pytest.mark.parametrize("case", references("contracts"), ids=lambda case: case["name"])
def test_contracts_over_http(server, case):
    allowed = 1e-5 * case["request"]["option"]["strike"] + case["uncertainty"]
    assert server.post("/price", case["request"])["price"] == pytest.approx(
        case["price"], abs=allowed
    )


def test_a_moved_spot_strike_or_v0_is_a_look_up(server):
    request = fresh()
    assert server.post("/price", request)["cache"] == {"hit": "none", "tier": None}
    for move in ({"market": {"spot": 103}}, {"option": {"strike": 95}}, {"model": {"v0": 0.0404}}):
        assert server.post("/price", changed(request, **move))["cache"] == {
            "hit": "solution",
            "tier": "memory",
        }


def test_the_other_type_on_the_same_grid_reuses_operators(server):
    put = changed(fresh(EUROPEAN), method=SMALL_GRID)
    assert server.post("/price", put)["cache"]["hit"] == "none"
    call = server.post("/price", changed(put, option={"type": "call"}))
    assert call["cache"] == {"hit": "operators", "tier": "memory"}


@pytest.mark.parametrize(
    "move",
    [
        {"model": {"jump_std": 0.39}},
        {"market": {"dividend_yield": 0.001}},
        {"market": {"dividends": [{"time": 0.2, "amount": 1}]}},
        {
            "market": {
                "rate": None,
                "rate_curve": [{"time": 0.2, "rate": 0.01}, {"time": 0.5, "rate": 0.03}],
            }
        },
        {"option": {"earliest_exercise_time": 0.3}},
        {"option": {"exercise": "bermudan", "exercise_times": [0.3]}},
        {"method": {"kernel": "C6"}},
        {"method": {"time_scheme": "richardson"}},
        {"tolerance": 2e-6},
    ],
    ids=json.dumps,
)
def test_keys_cover_whatever_changes_the_price(server, move):
    request = changed(fresh(), tolerance=1e-4)
    before, after = server.post("/price", request), server.post("/price", changed(request, **move))
    assert after["cache"]["hit"] != "solution"
    assert after["price"] != before["price"]


def test_identical_solves_in_flight_run_once():
    with Server(threads=4) as server, ThreadPoolExecutor(4) as pool:
        replies = list(
            pool.map(server.post, ["/price"] * 4, [changed(EXAMPLE, tolerance=1e-6)] * 4)
        )
        reads = 'jumpmesh_cache_reads_total{kind="solution"'
        assert server.metric(reads) == 4 * server.metric(f'{reads},tier="miss"') > 0
        assert len({reply["price"] for reply in replies}) == 1


@pytest.mark.parametrize(
    ("day_count", "years"),
    [(None, 181 / 365), ("ACT/360", 181 / 360), ("30/360", 0.5), ("act/act", 181 / 365)],
)
def test_dates_stand_for_times(server, day_count, years):
    dated = server.post("/price", changed(DATED, market={"day_count": day_count}))
    assert figures(dated) == figures(
        server.post("/price", changed(EXAMPLE, option={"maturity": years}))
    )


def test_dated_schedules_match_timed_ones_and_lapsed_events_are_named(server):
    days = {"2026-04-15": 90, "2026-02-14": 30, "2026-01-01": -14, "2026-01-15": 0}

    def request(base, key, when, rights):
        dividends = [{key: when(day), "amount": 1.0} for day in days]
        curve = [
            {key: when(day), "rate": rate} for day, rate in zip(days, (0.04, 0.02), strict=False)
        ]
        market = {"rate": None, "rate_curve": curve, "dividends": dividends}
        market["ex_dividend"] = "same_day"
        return changed(
            base, market=market, option={"exercise": "bermudan", rights: [when(d) for d in days]}
        )

    timed = changed(EXAMPLE, option={"maturity": 181 / 365})
    dated = server.post("/price", request(DATED, "date", str, "exercise_dates"))
    assert (
        dated["price"]
        == server.post("/price", request(timed, "time", lambda d: days[d] / 365, "exercise_times"))[
            "price"
        ]
    )
    assert [warning.split(":")[0] for warning in dated["warnings"]] == [
        "market.dividends",
        "option.exercise_dates",
    ]


def test_a_batch_keeps_its_order_and_its_bits_and_bad_items_fail_alone(server):
    plain = changed(fresh(), tolerance=1e-4)
    paying = changed(fresh(), market={"dividends": [{"time": 0.2, "amount": 2}]}, tolerance=1e-4)
    good = [
        changed(base, option={"strike": k})
        for k in (103, 97, 100)  # Close enough to share a solve.
        for base in (plain, paying, EUROPEAN)
    ]
    bad = [changed(EXAMPLE, model={"rho": 2}), 7, changed(EXAMPLE, method={"type": "fourier"})]
    results = server.post("/price/batch", {"requests": bad + good})["results"]
    assert [item["error"]["field"] for item in results[:3]] == ["model.rho", "body", "method.type"]
    for request, item in zip(good, results[3:], strict=True):
        alone = solver.price(*case_of(request), tolerance=request.get("tolerance", 1e-5))
        assert list(item) == ["result"]
        assert item["result"]["price"] == alone.price
    assert [item["result"]["cache"]["hit"] for item in results[3::3]] == [
        "none",
        "solution",
        "solution",
    ]
    assert server.post("/price/batch", {"requests": []}) == {"results": []}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"option": {"type": "call"}, "market": {"dividend_yield": 0.07}},
        {"option": {"exercise": "european"}},
        {"option": {"exercise": "bermudan", "exercise_times": [-0.1, 0.2]}},
        {"option": {"payoff": "cash_or_nothing", "cash": 3}, "tolerance": 1e-3},
        {"method": {"grid": {"spot_intervals": 40, "variance_intervals": 9, "time_steps": 20}}},
    ],
    ids=["put", "call", "european", "bermudan", "touch", "fixed grid"],
)
def test_strikes_that_a_batch_looks_up_together_get_the_replies_that_they_would_alone(
    server, changes
):
    base = changed(changed(fresh(), tolerance=1e-4), **changes)
    strikes = 100, 20, 61.5, 80, 93, 100, 107.25, 120, 135, 170, 260, 900
    requests = [changed(base, option={"strike": strike}) for strike in strikes]
    results = server.post("/price/batch", {"requests": requests})["results"]
    incidental = {"cache": None, "elapsed_ms": None}
    for request, item in zip(requests, results, strict=True):
        assert item["result"] | incidental == server.post("/price", request) | incidental


def test_a_bad_strike_among_good_ones_fails_alone(server):
    requests = [changed(EUROPEAN, option={"strike": strike}) for strike in (90, -1, 1e11, 110)]
    results = server.post("/price/batch", {"requests": requests})["results"]
    fields = [item["error"]["field"] if "error" in item else None for item in results]
    assert fields == [None, "option.strike", "market.spot", None]


def test_a_calibrated_model_goes_straight_into_price_and_back_as_a_prior(server):
    found = server.post("/calibrate", calibration.EXAMPLE)
    quote = calibration.EXAMPLE["quotes"][1]
    request = {
        "model": found["model"],
        "market": calibration.EXAMPLE["market"],
        "option": quote["option"],
    }
    implied = server.post("/price", changed(request, outputs=["implied_volatility"]))[
        "implied_volatility"
    ]
    assert found["rmse_implied_volatility"] < 2e-3
    assert implied - quote["implied_volatility"] == pytest.approx(found["residuals"][1], abs=1e-8)
    again = server.post(
        "/calibrate",
        changed(calibration.EXAMPLE, prior=found["model"], bounds={"kappa": {"upper": 0.5}}),
    )
    assert again["at_bounds"] == ["kappa"]


@pytest.mark.parametrize(
    ("field", "change"),
    [
        ("quotes", {"quotes": calibration.EXAMPLE["quotes"][:2]}),
        ("quotes[0].price", {"quotes": [{"option": EUROPEAN["option"]}]}),
        ("quotes", {"quotes": [{"option": EUROPEAN["option"], "implied_volatility": 20}]}),
        ("market.valuation_date", {"quotes": [{"option": DATED["option"], "price": 5}]}),
        ("bounds.jump_std", {"bounds": {"jump_std": {"lower": 0.1}}}),
        ("prior.type", {"prior": EXAMPLE["model"]}),
    ],
)
def test_calibration_errors_name_their_field(server, field, change):
    refused(server.call("POST", "/calibrate", changed(calibration.EXAMPLE, **change)), 422, field)
