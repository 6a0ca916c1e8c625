"""`jumpmesh calibrate` and `jumpmesh price --fit`."""

import csv
import io
import json
from pathlib import Path

import openpyxl
import pytest

import solver
from benchmarks.cases import model_of
from tests.service.test_command import run

STORED = Path(__file__).parent / "fit_format_1.json"
BOOK = """id;type;exercise;strike;maturity;knock;lower;price
=1+1;put;european;97,5;0,5;;;mine
b;straddle;american;100;0,5;;;
c;put;american;-5;0,5;;;
d;call;american;100;0,25;out;90;
"""


def test_a_fit_of_format_1_prices_a_book_that_keeps_its_columns_order_and_text():
    done = run("price", "-", "--fit", str(STORED), "--tolerance", "1e-4", data=BOOK.encode())
    rows = list(csv.DictReader(io.StringIO(done.stdout.decode()), delimiter=";"))
    assert done.returncode == 1
    assert [row["id"] for row in rows] == ["'=1+1", "b", "c", "d"]
    assert [row["converged"] for row in rows] == ["true", "", "", "true"]
    assert ("'straddle'" in rows[1]["error"], rows[0]["price_input"]) == (True, "mine")
    model, market = (
        model_of(json.loads(STORED.read_text())["model"]),
        solver.Market(100, 0.04, solver.Curve([1], [0.01])),
    )
    exact = solver.price(model, market, solver.Option("put", "european", 97.5, 0.5))
    assert float(rows[0]["price"].replace(",", ".")) == pytest.approx(exact.price, abs=1e-4)


def test_a_workbook_holds_a_users_formula_as_text(tmp_path):
    run(
        "price",
        "-",
        "--fit",
        str(STORED),
        "-o",
        str(output := tmp_path / "priced.xlsx"),
        data=BOOK.encode(),
    )
    cell = openpyxl.load_workbook(output).active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_fit_of_a_later_format_is_refused(tmp_path):
    (later := tmp_path / "fit.json").write_text(
        json.dumps(json.loads(STORED.read_text()) | {"format": 3})
    )
    done = run("price", "-", "--fit", str(later), data=BOOK.encode())
    assert (done.returncode, b"Its format is 3" in done.stderr) == (1, True)


def test_flags_override_the_market_file_which_overrides_the_chain(tmp_path):
    (market := tmp_path / "market.json").write_text('{"spot": 101, "rate": 0.5}')
    flags = "--model heston --exercise european --rate 0.04 --no-imply-forwards --periods 0.3,theta"
    done = run("calibrate", "examples/chain.csv", "--market", str(market), *flags.split())
    fit = json.loads(done.stdout)
    assert set(fit) > set(json.loads(STORED.read_text()))
    assert (fit["format"], fit["market"]["spot"], fit["market"]["rate"]) == (2, 101, 0.04)
    assert fit["market"]["valuation_date"].startswith("2026-01-15")
    assert [list(period) for period in fit["model"]["periods"]] == [["date", "theta"]]
    assert b"volatility points" in done.stderr


@pytest.mark.parametrize(
    ("flags", "missing"), [([], b"--exercise"), (["--exercise", "american"], b"--rate")]
)
def test_what_the_file_does_not_say_is_asked_for_by_its_flag(flags, missing):
    done = run("calibrate", "examples/chain.csv", "--model", "bates", *flags)
    assert (done.returncode, done.stderr.split(b": ")[1]) == (1, missing)


def test_the_command_and_the_service_give_the_version(server):
    assert run("--version").stdout.decode() == f"jumpmesh {solver.__version__}\n"
    assert server.call("GET", "/health").json["version"] == solver.__version__
