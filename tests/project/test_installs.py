"""Installs in clean environments: each extra alone, and the lowest versions that are declared."""

import itertools
import os
import sys
import tomllib

import pytest

from app.schemas.price import EXAMPLE
from benchmarks.cases import changed
from benchmarks.processes import ROOT, Process, Server
from tests.project.test_clients import run
from tests.service.common import all_results, ended

pytestmark = pytest.mark.ci
PINS = "-c", ROOT / "constraints.txt"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("installs")


@pytest.fixture(scope="module")
def wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def install(folder, *what):
    """A new environment's command. All have one path, so that they share their compiled code."""
    run(sys.executable, "-m", "venv", "--clear", "--without-pip", "venv", cwd=folder)
    pip = sys.executable, "-m", "pip", "--python", "venv/bin/python", "install", "--no-compile"
    run(*pip, *what, cwd=folder)
    # Numba takes its cache to be stale if a source file's time has changed.
    for source in folder.glob("venv/lib/*/site-packages/solver/**/*.py"):
        os.utime(source, (1e9, 1e9))
    return [str(folder / "venv/bin/jumpmesh")]


def alone(folder):
    return {"PYTHONPATH": "", "NUMBA_CACHE_DIR": folder / "compiled"}


def test_with_no_extra_it_serves_from_a_git_url(folder):
    settings = alone(folder) | {"PYTHONTZPATH": ""}  # As on a host that has no zones of its own.
    with Server(install(folder, *PINS, f"git+{ROOT.as_uri()}"), folder, **settings) as server:
        assert server.post("/price", changed(EXAMPLE, market={"time_zone": "Asia/Tokyo"}))[
            "converged"
        ]
        assert server.post("/price", EXAMPLE)["price"] == pytest.approx(6.7143, abs=1e-3)
        assert server.post("/jobs", {"requests": [EXAMPLE]})["total"] == 1
        chain = (ROOT / "examples/chain.csv").read_bytes()
        assert server.post("/quotes/read?exercise=american", chain)["market"]["spot"] == 100
        for path in ("/", "/docs", "/static/vendor/uPlot.iife.min.js"):
            assert server.call("GET", path).status == 200


def test_with_celery_alone_a_worker_runs_a_job(folder, wheel, redis_server):
    command = install(folder, *PINS, f"{wheel}[celery]")
    settings = alone(folder) | {"broker_url": redis_server.url}
    with (
        Server(command, folder, **settings) as server,
        Process([*command, "worker"], settings, folder),
    ):
        (item,) = all_results(server, ended(server, server.post("/jobs", {"requests": [EXAMPLE]})))
    assert item["result"]["price"] == pytest.approx(6.7143, abs=1e-3)


def test_with_plot_alone_a_fit_is_drawn(folder, wheel):
    command = (
        "env",
        f"NUMBA_CACHE_DIR={folder / 'compiled'}",
        *install(folder, *PINS, f"{wheel}[plot]"),
    )
    flags = ["--model", "heston", "--exercise", "european", "--plot", "fit.png"]
    run(*command, "calibrate", ROOT / "examples/chain.csv", *flags, cwd=folder)
    assert (folder / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_tests_pass_on_the_lowest_declared_versions(folder, monkeypatch):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = itertools.chain(project["dependencies"], *project["optional-dependencies"].values())
    lowest = [requirement.split(",")[0].replace(">=", "==") for requirement in declared]
    install(folder, *lowest, "--group", f"{ROOT / 'pyproject.toml'}:test")
    # Two versions of Numba would keep replacing each other's compiled code.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "compiled-by-lowest"))
    run(folder / "venv/bin/python", "-m", "app.pricing.warm_up", cwd=ROOT)
    # These use every dependency. The solver's other tests add only more prices.
    chosen = (
        "tests/service",
        "tests/files",
        *(f"tests/solver/test_{name}.py" for name in ("arguments", "periods")),
    )
    run(folder / "venv/bin/pytest", "-q", "-n", "2", "--dist", "loadfile", *chosen, cwd=ROOT)
