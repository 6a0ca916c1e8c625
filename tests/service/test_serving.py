"""What an operator's surroundings do to the service: variables, proxies, browsers and disks."""

import gzip
import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic import ValidationError

from app.schemas.price import EXAMPLE
from app.settings import Settings
from benchmarks.cases import changed
from benchmarks.processes import COMMAND, ROOT, Process, Server, environment, free_port, wait_for
from tests.service.common import ENDLESS, EUROPEAN, fresh, refused, send_and_wait, wait_for_busy

ORIGIN = "https://desk.example"


@pytest.fixture(scope="module")
def proxied():
    settings = {"root_path": "/pricer/", "cors_origins": ORIGIN, "api_keys": "key"}
    with Server(threads=1, queue_seconds=0.2, **settings) as server:
        yield server


def test_the_port_that_kubernetes_sets_is_not_ours(monkeypatch):
    for name in ("JUMPMESH_PORT", "JUMPMESH_METRICS_PORT"):
        monkeypatch.setenv(name, "tcp://127.0.0.1:80")
    assert (Settings().port, Settings().metrics_port) == (8000, None)


@pytest.mark.parametrize("url", ["redis://h?colour=red", "redis://h?db=x", "unix://", "http://h"])
def test_a_url_that_redis_py_cannot_use_is_refused_at_start(url):
    with pytest.raises(ValidationError, match="redis-py"):
        Settings(broker_url=url)


@pytest.mark.parametrize("path", ["/health", "/ready", "/metrics"])
def test_probes_answer_head(server, path):
    assert server.call("HEAD", path)[::2] == (200, b"")


def test_large_replies_are_compressed_for_those_who_ask(server):
    reply = server.call(
        "POST", "/price/batch", {"requests": [EUROPEAN] * 4000}, Accept_Encoding="gzip"
    )
    assert len(json.loads(gzip.decompress(reply.body))["results"]) == 4000
    assert server.post("/price", EUROPEAN, Accept_Encoding="gzip")["converged"]


def test_cors_is_off_by_default_and_admits_only_listed_origins(server, proxied):
    def allowed(service, origin):
        asked = {
            "Access_Control_Request_Method": "POST",
            "Access_Control_Request_Headers": "x-api-key",
        }
        reply = service.call("OPTIONS", "/price", Origin=origin, **asked)
        return reply.headers["Access-Control-Allow-Origin"]

    assert allowed(proxied, ORIGIN) == ORIGIN
    assert allowed(proxied, "https://other.example") is allowed(server, ORIGIN) is None


def test_routes_work_with_and_without_the_prefix(server, proxied):
    for prefix in ("", "/pricer"):
        reply = proxied.call("POST", f"{prefix}/jobs", {"requests": []}, X_API_Key="key")
        assert reply.headers["Location"] == f"/pricer/jobs/{reply.json['id']}"
        refused(proxied.call("POST", f"{prefix}/price", EXAMPLE), 401, "X-API-Key")
    for given, taken in (("/a/b/", "/a/b"), ("//other.example", "")):
        reply = server.call("POST", "/jobs", {"requests": []}, X_Forwarded_Prefix=given)
        assert reply.headers["Location"].startswith(f"{taken}/jobs/")


def test_a_redirect_keeps_the_prefix(server, proxied):
    for path in ("/price/?a=1", "/pricer/price/?a=1"):
        reply = proxied.call("POST", path, EXAMPLE, X_API_Key="key")
        assert (reply.status, reply.headers["Location"]) == (307, "/pricer/price?a=1")
    assert proxied.call("GET", "/pricer").headers["Location"] == "/pricer/"
    assert server.call("GET", "/docs/", X_Forwarded_Prefix="/a").headers["Location"] == "/a/docs"


def test_a_request_is_refused_once_it_has_waited_the_stated_time():
    with Server(threads=1, queue_seconds=0.2) as server, send_and_wait(server, "/price", ENDLESS):
        wait_for_busy(server, 1)
        assert "waited" in refused(server.call("POST", "/price", fresh(ENDLESS)), 429)["cause"]


@pytest.mark.ci
def test_a_cheap_request_passes_a_costly_one():
    def sized(steps):
        return changed(fresh(), method={"grid": ENDLESS["method"]["grid"] | {"time_steps": steps}})

    order = []
    with Server(threads=1, queue_seconds=100) as server, ThreadPoolExecutor(2) as pool:
        with send_and_wait(server, "/price", ENDLESS):
            wait_for_busy(server, 1)
            for count, steps in enumerate((3000, 500), 2):
                pool.submit(lambda n=steps: (server.post("/price", sized(n)), order.append(n)))
                wait_for(lambda n=count: server.metric("jumpmesh_queue_requests") == n)
        pool.shutdown()
    assert order == [500, 3000]


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_sigterm_ends_the_first_compile(command, tmp_path, redis_server):
    settings = {"NUMBA_CACHE_DIR": tmp_path, "port": free_port(), "broker_url": redis_server.url}
    with Process((*COMMAND, command), settings) as starting:
        starting.wait_until(lambda: any(tmp_path.rglob("*.nbi")))
        starting.process.send_signal(signal.SIGTERM)
        assert starting.process.wait(30) == 0
        assert "ready" not in starting.log


@pytest.mark.parametrize("damage", ["*.nbi", "*.nbc", "unwritable"])
def test_a_damaged_or_unwritable_cache_of_compiled_code_is_survived(damage, tmp_path):
    def run():
        code = "from solver.linalg.simd import padded; print(padded(9))"
        variables = environment({"NUMBA_CACHE_DIR": tmp_path})
        command = [sys.executable, "-c", code]
        return subprocess.run(command, capture_output=True, text=True, env=variables, cwd=ROOT)

    assert run().stdout == "16\n"
    for file in list(tmp_path.rglob("*.nb?" if damage == "unwritable" else damage)):
        file.write_bytes(file.read_bytes()[:40])
        if damage == "unwritable":
            file.unlink()
            file.mkdir()
    done = run()
    assert done.stdout == "16\n"
    assert "damaged" in done.stderr
    assert (run().stderr == "") == (damage != "unwritable")


def test_a_service_whose_solver_fails_exits_with_the_cause():
    broken = "import app.service as s; s.warm_up = lambda: 1 / 0; "
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        Server([*COMMAND[:2], broken + COMMAND[2]])
