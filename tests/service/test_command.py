import json
import os
import pty
import subprocess
import sys
import termios

import pytest

from app.schemas.price import EXAMPLE
from benchmarks.cases import changed
from benchmarks.processes import COMMAND, ROOT, environment
from tests.service.common import EUROPEAN, figures


def run(*arguments, data=b"", stderr=subprocess.PIPE, **settings):
    return subprocess.run(
        [*COMMAND, *arguments],
        input=data,
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=environment(settings),
        cwd=ROOT,
        timeout=200,
    )


def test_a_file_is_priced_as_the_service_prices_it(server, tmp_path):
    (file := tmp_path / "request.json").write_text(json.dumps(EXAMPLE), encoding="utf-16")
    done = run("price", str(file))
    assert (done.returncode, done.stderr) == (0, b"")
    assert figures(json.loads(done.stdout)) == figures(server.post("/price", EXAMPLE))


def test_a_batch_shows_progress_on_a_terminal_and_a_bad_item_fails_the_command():
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    batch = {"requests": [EUROPEAN, changed(EUROPEAN, market={"spot": 0})]}
    done = run("price", "-", data=json.dumps(batch).encode(), stderr=terminal)
    assert done.returncode == 1
    assert [list(item) for item in json.loads(done.stdout)["results"]] == [["result"], ["error"]]
    assert b"2/2" in os.read(reader, 10_000)


@pytest.mark.parametrize(
    ("arguments", "settings", "status", "words"),
    [
        (["price", "-"], {}, 1, "body: It is empty"),
        (["price", "no-such.json"], {}, 2, "cannot read no-such.json"),
        (["worker"], {}, 2, "JUMPMESH_BROKER_URL"),
        (["serve", "--port", "99999"], {}, 2, "--port"),
        (["serve"], {"api_keys": " , "}, 2, "JUMPMESH_API_KEYS"),
        (["serve"], {"redis_url": "redis://:s3cret/x@127.0.0.1"}, 2, "JUMPMESH_REDIS_URL"),
    ],
)
def test_misuse_gets_one_clear_line(arguments, settings, status, words):
    done = run(*arguments, **settings)
    (line,) = done.stderr.decode().splitlines()
    assert done.returncode == status
    assert words in line
    assert "s3cret" not in line


AFTER_WARM_UP = """
import gc, numba
from app.pricing.warm_up import warm_up
from benchmarks.cases import case_of, references
from benchmarks.draws import quotes_of
from app.cache import codec
from solver import *

class Copying:
    def fetch(self, key, build):
        return codec.decode(key, bytes(codec.encode(key, build())))

def compiled():
    kernels = (k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher))
    return {(k.__name__, str(s)) for k in kernels for s in k.signatures}

warm_up()
before = compiled()
outputs = ["rho", "model_sensitivities", "implied_volatility", "exercise_boundary"]
for case in references("contracts") + references("paper")[::5]:
    for method in Method(), Method("lrpi", "C2", "richardson"):
        settings = {"outputs": outputs, "method": method, "cache": Copying()}
        price(*case_of(case["request"]), tolerance=1e-3, **settings)
sure, market = SVCJ(0.04, 2, 0.04, 0.3, -0.5, 1, -0.1, 0, 0.05, 0), Market(100, 0.03)
price(sure, market, Option("call", "american", 100, 1), tolerance=1e-3)
calibrate(SVCJ, market, quotes_of(sure, market))
assert len(before) > 20
print(sorted(compiled() - before))
"""


def test_nothing_is_compiled_after_the_warm_up():
    done = subprocess.run(
        [sys.executable, "-c", AFTER_WARM_UP], capture_output=True, text=True, cwd=ROOT
    )
    assert done.stdout == "[]\n", done.stderr
