"""The examples in the README, the docs and the schema run, and the schema does not drift."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import solver
from app.settings import Settings
from benchmarks.processes import ROOT
from tests.project.test_clients import run

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def is_slow(code):
    """A block that fits more than two chains."""
    return code.count("jumpmesh calibrate") > 2


def blocks(language):
    return [
        pytest.param(code, id=f"{page.name}:{k}", marks=[pytest.mark.ci] * is_slow(code))
        for page in PAGES
        for k, code in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
        )
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_print_what_they_say(code, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    said = re.findall(r"^\s*print\(.*\)  # (.*)$", code, re.MULTILINE)
    assert said
    assert capsys.readouterr().out.splitlines() == said


@pytest.mark.parametrize("code", [block for block in blocks("sh") if "curl " in block.values[0]])
def test_curl_examples_succeed(code, server, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = code.replace("http://127.0.0.1:8000", server.url).replace(
        "curl ", "curl --fail-with-body "
    )
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=path,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.startswith("{")
    assert '"error":' not in done.stdout


@pytest.mark.parametrize("code", [b for b in blocks("sh") if b.values[0].startswith("jumpmesh ")])
def test_command_examples_succeed(code, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    assert "inside the spread" in run("bash", "-euc", code, cwd=tmp_path)
    assert all((tmp_path / name).stat().st_size for name in re.findall(r" -o (\S+)", code))
    if (priced := tmp_path / "priced.csv").exists():
        rows = list(csv.DictReader(priced.read_text().splitlines()))
        assert {(row["converged"], row["error"]) for row in rows} == {("true", "")}


def test_the_committed_schema_is_the_served_one(server):
    committed = json.loads((ROOT / "docs" / "openapi.json").read_text())
    assert server.call("GET", "/openapi.json").json == committed, "run `make schema`"


def test_the_schemas_examples_run(server):
    document = server.call("GET", "/openapi.json").json
    posts = {path: each["post"] for path, each in document["paths"].items() if "post" in each}
    assert [post["operationId"] for post in posts.values()] == [
        "price",
        "price_batch",
        "price_chain",
        "risk",
        "explain",
        "implied_volatility",
        "calibrate",
        "read_quotes",
        "read_positions",
        "read_fit",
        "fit_chain",
        "read_book",
        "write_report",
        "submit_job",
    ]
    for path in ("/quotes/read", "/positions/read", "/fits/read", "/chains/fit", "/books/report"):
        del posts[path]  # They take files, or a reply.
    for path, post in posts.items():
        name = post["requestBody"]["content"]["application/json"]["schema"]["$ref"].split("/")[-1]
        (example,) = document["components"]["schemas"][name]["examples"]
        assert '"error"' not in json.dumps(server.post(path, example))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^):#]+)(?:#[^)]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_setting_and_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    names = [*(f"JUMPMESH_{name.upper()}" for name in Settings.model_fields), *solver.__all__]
    assert [name for name in names if f"`{name}" not in manual] == []


def test_the_solver_knows_nothing_of_the_service():
    code = "import sys, solver; print({'app', 'fastapi', 'pydantic', 'redis'} & set(sys.modules))"
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT
        ).stdout
        == "set()\n"
    )
