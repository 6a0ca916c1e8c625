"""Simulations, Asians and forward starts through each door: routes, jobs, books and `--check`."""

import csv
import json
from pathlib import Path

import pytest

from app import cli
from app.commands import check
from app.commands.flags import flags_of
from app.pricing.orders import Order
from app.schemas.price import EXAMPLE, PriceRequest
from app.settings import Settings
from benchmarks.cases import changed
from tests.files.common import book
from tests.service.common import (
    EUROPEAN,
    all_results,
    ended,
    figures,
    refused,
    send_and_wait,
    wait_for_busy,
)

FIT = str(Path(__file__).parents[1] / "files" / "fit_format_1.json")
METHOD = {"type": "monte_carlo", "seed": 7, "paths": 1024}
DATED = changed(EUROPEAN, market={"valuation_date": "2026-01-15"})
AVERAGE = {"dates": ["2026-01-02", "2026-03-02", "2026-06-01"], "past_fixings": [98]}
ASIAN = changed(DATED, option={"average": AVERAGE})
FORWARD = changed(DATED, option={"strike": None, "forward_start": {"date": "2026-03-02"}})


def test_each_door_gives_the_same_bits(server):
    requests = [changed(each, method=METHOD) for each in (DATED, ASIAN, FORWARD)]
    alone = [server.post("/price", each) for each in requests]
    assert all(METHOD.items() <= each["method"].items() for each in alone)
    chain = changed(requests[0], options=[each["option"] for each in requests])
    del chain["option"]
    body = {"requests": [*requests, chain]}
    job = ended(server, server.call("POST", "/jobs", json.dumps(body).encode()).json)
    for *items, last in server.post("/price/batch", body)["results"], all_results(server, job):
        assert [figures(each["result"]) for each in items] == list(map(figures, alone))
        for entries in last["results"], server.post("/price/chain", chain)["results"]:
            assert [each["result"]["price"] for each in entries] == [r["price"] for r in alone]


def test_auto_simulates_only_what_nothing_else_can_price(server):
    asian, forward = server.post("/price", ASIAN), server.post("/price", FORWARD)
    assert (asian["method"]["type"], asian["converged"]) == ("monte_carlo", True)
    assert (forward["method"]["type"], "paths" in forward["method"]) == ("fourier", False)


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (changed(EXAMPLE, method=METHOD), "method.type"),
        (changed(EUROPEAN, method={"paths": 10**9}), "method.paths"),
        (changed(EUROPEAN, option={"strike": None}), "option.strike"),
        (changed(FORWARD, option={"forward_start": {}}), "option.forward_start.time"),
        (changed(FORWARD, market={"valuation_date": "2026-04-01"}), "option.forward_start.date"),
        (changed(ASIAN, market={"valuation_date": "2026-04-01"}), "option.average.past_fixings"),
        (changed(ASIAN, option={"maturity": 0.2}), "option.average.dates[2]"),
    ],
)
def test_a_refusal_names_its_field(server, body, field):
    refused(server.call("POST", "/price", json.dumps(body).encode()), 422, field)


def test_admission_counts_the_paths_and_a_caller_who_leaves_stops_them(server):
    endless = changed(EUROPEAN, method=METHOD | {"paths": 10**8})
    assert Order(PriceRequest(**endless)).cost.seconds > 60
    with send_and_wait(server, "/price", endless):
        wait_for_busy(server, 1)
    wait_for_busy(server, 0, seconds=5)


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        (
            "strike,Average Dates,Past Fixings",
            "95,2026-01-02; 2026-03-02,98.5",
            {"average": {"dates": ["2026-01-02", "2026-03-02"], "past_fixings": [98.5]}},
        ),
        (
            "strike,product,fixing_times,past_fixings",
            "95,Geometric Asian,0.1 0.2,98; 99",
            {"average": {"times": [0.1, 0.2], "kind": "geometric", "past_fixings": [98, 99]}},
        ),
        (
            "strike,forward_start_date",
            "105%,2026-02-20",
            {"forward_start": {"date": "2026-02-20", "moneyness": 1.05}},
        ),
        (
            "forward_start_moneyness,forward_start_time",
            "0.9,0.1",
            {"forward_start": {"time": 0.1, "moneyness": 0.9}},
        ),
        ("strike,forward_start_date", "95,2026-01-02", {"strike": 95}),
        ("strike,forward_start_date,initial_spot", "105%,2026-01-02,99", "the spot at its start"),
        ("strike,average_dates,past_fixings", "95,2026-02-02 2026-03-02,98", "list their dates"),
        ("strike,average_dates", "95,2026-02-02 - 2026-03-02", "as a range would"),
        ("strike,average_times,past_fixings", "95,0.2,98; n/a", "is no number"),
        ("strike,forward_start_date", "95,2026-02-20", "not yet fixed"),
        ("strike,product", "100%,Forward start", "no forward_start_date"),
        ("strike,average", "95,arithmetic", "no average_dates"),
        ("strike,average_times,past_fixings", '95,0.2,"100,101"', "far from its strike"),
    ],
)
def test_a_books_columns(columns, cells, expected):
    (line,) = book(f"type,expiry,qty,{columns}\nput,2026-04-17,1,{cells}\n").lines
    if isinstance(expected, str):
        assert expected in line.reason
    else:
        assert expected.items() <= line.option.items()
        assert ("strike" in line.option) != ("forward_start" in expected)


def run(*arguments):
    return cli.run_offline(flags_of(["price", *map(str, arguments), "--check"]), Settings())


def test_a_check_of_requests_passes_only_if_some_were_made_and_all_agree(
    tmp_path, capfd, monkeypatch
):
    def checked(document):
        (file := tmp_path / "request.json").write_text(json.dumps(document))
        status, said = run(file), capfd.readouterr()
        return status, json.loads(said.out), said.err

    loose = changed(EUROPEAN, tolerance=1e-3)
    listed = [loose, EXAMPLE, ASIAN, changed(FORWARD, method=METHOD)]
    status, reply, said = checked({"requests": listed})
    checks = [each["result"]["check"] for each in reply["results"]]
    assert [each.get("method") for each in checks] == ["monte_carlo", None, None, "fourier"]
    assert (status, "Checked 2 of 4 prices; 0 disagree" in said) == (0, True)
    assert checked(EXAMPLE)[0] == 1
    honest = check.verdict
    monkeypatch.setattr(check, "verdict", lambda a, b: honest(a, b | {"price": b["price"] + 0.2}))
    status, reply, said = checked(loose)
    assert (status, reply["check"]["agrees"], "DISAGREE" in said) == (1, False, True)


def test_a_check_of_a_book_adds_columns_and_its_output_is_a_book_again(tmp_path):
    (file := tmp_path / "book.csv").write_text(
        "type,exercise,strike,expiry,forward_start_date\n"
        "put,european,95,2026-03-06,\nput,american,95,2026-03-06,\n"
        "call,european,100%,2026-03-06,2026-02-20\n"
    )
    for _ in range(2):
        assert run(file, "--fit", FIT, "--tolerance", 1e-3, "-o", file) == 0
    rows = list(csv.DictReader(file.read_text().splitlines()))
    assert [row["check_agrees"] for row in rows] == ["true", "", "true"]
    assert "early exercise" in rows[1]["check_skipped"]
