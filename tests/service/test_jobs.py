"""The same promises on the service's own threads and on Celery; then Celery's own."""

import json
from pathlib import Path

import pytest

from app.jobs.worker import MOST_ATTEMPTS
from app.schemas.price import EXAMPLE
from benchmarks.cases import changed
from benchmarks.processes import COMMAND, RedisServer, Server, Worker, wait_for
from tests.service.common import EUROPEAN, all_results, ended, figures, fresh, refused

STORED = json.loads((Path(__file__).parent / "job_format_1.json").read_text())


def book(models, strikes=(100, 98, 90)):
    """Items that share a solve are far apart in it."""
    bases = [fresh() for _ in range(models)]
    return {"requests": [changed(base, option={"strike": k}) for k in strikes for base in bases]}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("broker"))
    with RedisServer("--appendonly", "yes", "--appendfsync", "always", "--dir", folder) as broker:
        settings = {"broker_url": broker.url, "job_redelivery_seconds": 2, "threads": 1}
        with Server(**settings) as server, Worker(**settings) as worker:
            yield broker, server, worker, settings


@pytest.fixture(params=["threads", "celery"])
def either(request):
    if request.param == "threads":
        return request.getfixturevalue("server")
    return request.getfixturevalue("cluster")[1]


def progress(server, job):
    return server.call("GET", f"/jobs/{job['id']}").json["done"]


def test_a_job_gives_the_batchs_results_in_order_and_shares_its_solves(either):
    body = book(5)
    body["requests"][4:4] = [changed(EXAMPLE, market={"spot": -1}), EUROPEAN]
    reply = either.call("POST", "/jobs", body)
    assert (reply.status, reply.headers["Location"]) == (202, f"/jobs/{reply.json['id']}")
    assert ended(either, reply.json) == {
        "id": reply.json["id"],
        "status": "finished",
        "total": 17,
        "done": 17,
    }
    results, batch = all_results(either, reply.json), either.post("/price/batch", body)["results"]
    assert results.pop(4) == batch.pop(4)
    assert [figures(item["result"]) for item in results] == [
        figures(item["result"]) for item in batch
    ]
    assert [item["result"]["cache"]["hit"] for item in results].count("solution") == 10
    assert either.call("GET", f"/jobs/{reply.json['id']}/results?offset=99").json == {
        "results": [],
        "next_offset": None,
    }


def test_resubmitting_with_a_key_is_safe(either):
    body, key = book(1), f"key {fresh()['model']['kappa']}"
    first = ended(either, either.post("/jobs", body, Idempotency_Key=key))
    assert either.post("/jobs", body, Idempotency_Key=key) == first
    assert either.call("DELETE", f"/jobs/{first['id']}").json == first
    assert either.post("/jobs", body)["id"] != first["id"]
    refused(either.call("POST", "/jobs", book(1), Idempotency_Key=key), 409, "Idempotency-Key")


def test_cancelling_stops_a_job_and_keeps_what_it_has(either):
    job = either.post("/jobs", book(400, [100]))
    wait_for(lambda: progress(either, job))
    cancelled = either.call("DELETE", f"/jobs/{job['id']}").json
    assert ended(either, either.post("/jobs", book(1)))["status"] == "finished"
    assert ended(either, job) == cancelled
    assert cancelled["status"] == "cancelled"
    results = all_results(either, job, limit=150)
    assert 0 < sum("result" in item for item in results) == cancelled["done"] < len(results) == 400


def test_unknown_ids_bad_pages_and_an_empty_book(either):
    for job_id in ("0" * 32, "x%3Aentries"):
        for method, path in (("GET", ""), ("GET", "/results"), ("DELETE", "")):
            refused(either.call(method, f"/jobs/{job_id}{path}"), 404, "id")
    job = either.post("/jobs", {"requests": []})
    assert (job["status"], job["total"]) == ("finished", 0)
    refused(either.call("GET", f"/jobs/{job['id']}/results?limit=0"), 422, "limit")


def test_an_ended_job_on_threads_expires():
    with Server(job_retention_seconds=1) as server:
        job = ended(server, server.post("/jobs", {"requests": [EUROPEAN]}))
        assert wait_for(lambda: server.call("GET", f"/jobs/{job['id']}").status == 404)


def test_results_on_threads_are_bounded_in_bytes():
    small = "import app.jobs.local as jobs; jobs.HELD_BYTES = 3000; "
    with Server([*COMMAND[:2], small + COMMAND[2]], threads=1) as server:
        first = ended(server, server.post("/jobs", book(1)))
        second = ended(server, server.post("/jobs", book(10)))
        assert (first["status"], second["status"]) == ("finished", "failed")
        assert server.call("GET", f"/jobs/{first['id']}").status == 404
        assert (
            0 < sum("result" in item for item in all_results(server, second)) == second["done"] < 30
        )


@pytest.mark.ci
def test_a_killed_workers_share_is_redone_and_counted_once_and_any_replica_answers(cluster):
    broker, server, worker, _ = cluster
    body = book(60)
    job = server.post("/jobs", body)
    wait_for(lambda: progress(server, job))
    worker.kill()
    server.kill()
    assert broker.client.ttl(f"jumpmesh:job:{job['id']}") == -1
    server.start()
    assert 0 < progress(server, job) < 180
    worker.start()
    assert ended(server, job) == job | {"status": "finished", "done": 180}
    prices = [item["result"]["price"] for item in all_results(server, job, limit=100)]
    assert prices == [
        item["result"]["price"] for item in server.post("/price/batch", body)["results"]
    ]
    assert all(
        broker.client.ttl(key) > 0 for key in broker.client.keys(f"jumpmesh:job:{job['id']}*")
    )


@pytest.mark.ci
def test_with_the_broker_down_price_works_and_an_accepted_job_outlives_it(cluster):
    broker, server, _, _ = cluster
    job = server.post("/jobs", book(30))
    wait_for(lambda: progress(server, job))
    broker.kill()
    reply = server.call("POST", "/jobs", book(1))
    assert "broker" in refused(reply, 503)["cause"]
    assert reply.headers["Retry-After"]
    assert server.post("/price", EXAMPLE)["converged"]
    broker.start()
    assert ended(server, job)["done"] == 90
    assert ended(server, server.post("/jobs", book(1)))["status"] == "finished"


def test_a_job_whose_messages_are_lost_is_finished_all_the_same(cluster):
    broker, server, worker, _ = cluster
    worker.kill()
    job = server.post("/jobs", book(2))
    assert broker.client.delete("jumpmesh") == 1
    worker.start()
    assert ended(server, job) == job | {"status": "finished", "done": 6}
    assert not broker.client.exists("jumpmesh:open-jobs", f"jumpmesh:job:{job['id']}:shares")


def store(broker, job_id, **fields):
    broker.client.hset(f"jumpmesh:job:{job_id}", mapping=STORED["record"] | fields)
    broker.client.hset(f"jumpmesh:job:{job_id}:entries", mapping=STORED["entries"])
    broker.client.hset(f"jumpmesh:job:{job_id}:shares", mapping=STORED["shares"])
    broker.client.lpush("jumpmesh", STORED["message"])
    return {"id": job_id}


def test_a_job_stored_in_format_1_is_finished_and_read(cluster):
    broker, server, _, _ = cluster
    job = store(broker, STORED["id"])
    assert ended(server, job)["status"] == "finished"
    first, second = all_results(server, job)
    assert first == json.loads(STORED["entries"]["0"])
    assert second["result"]["price"] == pytest.approx(6.7143, abs=1e-3)
    broker.client.hset(f"jumpmesh:job:{job['id']}", "format", 3)
    assert "format 3" in refused(server.call("GET", f"/jobs/{job['id']}"), 503, "id")["cause"]


def test_a_share_that_keeps_killing_workers_fails_its_job(cluster):
    broker, server, _, _ = cluster
    broker.client.delete(f"jumpmesh:job:{STORED['id']}:entries")
    job = store(broker, STORED["id"], **{"attempts:0": MOST_ATTEMPTS})
    assert ended(server, job)["status"] == "failed"
    assert [list(item) for item in all_results(server, job)] == [["result"], ["error"]]
