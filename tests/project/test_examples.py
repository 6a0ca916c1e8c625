"""Everything in examples/ runs, from a folder of the user's own."""

import re
import sys

import pytest

from benchmarks.processes import ROOT
from tests.project.test_clients import run

pytestmark = pytest.mark.ci
EXAMPLES = ROOT / "examples"


def test_the_chain_is_the_one_that_its_script_makes(tmp_path):
    texts = (
        run(sys.executable, EXAMPLES / "make_chain.py", cwd=tmp_path),
        (EXAMPLES / "chain.csv").read_text(),
    )
    made, shipped = ([float(each) for each in re.findall(r"[\d.]+", text)] for text in texts)
    assert made == pytest.approx(shipped, abs=0.0101)  # A price may round to the next tick.


def test_the_frame_and_its_plot(tmp_path):
    assert "51 of 51" in run(sys.executable, EXAMPLES / "chain_frame.py", cwd=tmp_path)
    assert (tmp_path / "smiles.png").read_bytes().startswith(b"\x89PNG")


def test_the_fit_from_a_file(tmp_path):
    said = run(sys.executable, EXAMPLES / "fit_from_file.py", cwd=tmp_path)
    assert int(re.search(r"(\d+)% of the fitted", said)[1]) > 90


def test_the_risk_of_a_book_from_the_commands_fit(tmp_path):
    flags = "--exercise", "american", "--market", EXAMPLES / "market.json", "-o", "fit.json"
    run("jumpmesh", "calibrate", EXAMPLES / "chain.csv", "--model", "bates", *flags, cwd=tmp_path)
    said = run(sys.executable, EXAMPLES / "book_risk.py", "fit.json", cwd=tmp_path)
    assert "7 positions, 0 left out" in said


def test_the_generated_client(server, tmp_path):
    source = "--url", f"{server.url}/openapi.json", "--meta", "none"
    run("openapi-python-client", "generate", *source, cwd=tmp_path)
    said = run(
        "env",
        "PYTHONPATH=.",
        sys.executable,
        EXAMPLES / "generated_client.py",
        server.url,
        cwd=tmp_path,
    )
    prices = [float(line.split()[1]) for line in said.splitlines()]
    assert 0 < prices[0] < prices[1] < prices[2] < 20


def test_the_cliquet(tmp_path):
    said = run(sys.executable, EXAMPLES / "cliquet.py", cwd=tmp_path)
    value, bar = map(float, re.findall(r"\d+\.\d+", said))
    assert 0 < 100 * bar < value < 24
