"""The same promises on the service's own threads and on Celery; then Celery's own."""

import hashlib
import json
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import solver
from app.batches.reading import batch_of
from app.jobs.records import FORMAT
from app.jobs.worker import MOST_ATTEMPTS
from app.schemas.price import EXAMPLE
from benchmarks.cases import case_of, changed
from benchmarks.large_requests import PLAIN, chain, options
from benchmarks.processes import RedisServer, Server, Worker, wait_for
from tests.service.common import ENDLESS, EUROPEAN, all_results, ended, figures, fresh, refused

STORED = json.loads((Path(__file__).parent / "job_format_1.json").read_text())


def book(models, strikes=(100, 98, 103)):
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
    body = {"requests": [changed(each, tolerance=1e-4) for each in book(5)["requests"]]}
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


def test_an_id_does_not_follow_from_its_key_and_discarding_frees_both(either):
    body, key = {"requests": [fresh(ENDLESS)]}, f"key {fresh()['model']['kappa']}"
    job = either.post("/jobs", body, Idempotency_Key=key)
    path = f"/jobs/{job['id']}"
    assert job["id"] != hashlib.sha256(f":{key}".encode()).hexdigest()[:32]
    refused(either.call("DELETE", f"{path}/results"), 409, "id")
    either.call("DELETE", path)
    assert either.call("DELETE", f"{path}/results").status == 204
    refused(either.call("GET", path), 404, "id")
    again = either.post("/jobs", body, Idempotency_Key=key)
    assert either.call("DELETE", f"/jobs/{again['id']}").json["id"] != job["id"]


def test_submissions_that_race_with_one_key_make_one_job(either):
    body, key = book(1), f"key {fresh()['model']['kappa']}"
    with ThreadPoolExecutor(8) as pool:
        jobs = list(pool.map(lambda _: either.post("/jobs", body, Idempotency_Key=key), range(8)))
    assert len({job["id"] for job in jobs}) == 1
    assert ended(either, jobs[0])["done"] == 3


def test_cancelling_stops_a_job_and_keeps_what_it_has(either):
    job = either.post("/jobs", book(400, [100]))
    wait_for(lambda: progress(either, job))
    cancelled = either.call("DELETE", f"/jobs/{job['id']}").json
    assert ended(either, either.post("/jobs", book(1)))["status"] == "finished"
    assert ended(either, job) == cancelled
    assert cancelled["status"] == "cancelled"
    results = all_results(either, job, limit=150)
    assert 0 < sum("result" in item for item in results) == cancelled["done"] < len(results) == 400


def bare(entry):
    return [figures(item["result"]) if "result" in item else item for item in entry["results"]]


def test_a_chain_in_parts_has_the_prices_and_warnings_of_the_whole(either):
    listed = [*options(4500, 2, "european"), {"strike": -1}, *options(40, 4)]
    market = PLAIN | {"dividend_yield": 0.3, "valuation_date": "2026-01-15"}
    listed[7] = listed[7] | {"maturity": None, "expiry": "2026-06-19"}
    request = chain(listed, market) | {"tolerance": 1e-3}
    body = {"requests": [request, changed(request, model={"rho": 2}), EUROPEAN]}
    whole, job = either.post("/price/chain", request), either.post("/jobs", body)
    assert ended(either, job) == job | {"status": "finished", "total": 3, "done": 3}
    for first, second, third in (
        all_results(either, job),
        either.post("/price/batch", body)["results"],
    ):
        assert (bare(first), first["warnings"]) == (bare(whole), whole["warnings"])
        assert (second["error"]["field"], third["result"]["converged"]) == ("model.rho", True)
    assert [text.split(":")[0] for text in whole["warnings"]] == ["market.dividend_yield"]


def test_under_leverage_a_chains_europeans_keep_their_one_march(server):
    leverage = [{"time": 1, "spots": [80, 100, 120], "values": [1.2, 1, 0.9]}]
    request = changed(
        chain(options(60, 20, "european")), model={"leverage": leverage}, tolerance=1e-3
    )
    whole = server.post("/price/chain", request)
    assert bare(*server.post("/price/batch", {"requests": [request]})["results"]) == bare(whole)
    model, market, _ = case_of(request | {"option": EXAMPLE["option"]})
    listed = [solver.Option(**option) for option in request["options"]]
    prices = solver.price_chain(model, market, listed, tolerance=1e-3).price
    assert [item["price"] for item in bare(whole)] == prices.tolist()


def test_a_book_in_parts_has_the_risk_of_the_whole(either):
    positions = [{"option": o, "quantity": k - 2, "id": k} for k, o in enumerate(options(4, 4))]
    positions += [{"quantity": 5}, {"id": "bad"}]
    scenarios = {"spot_shifts": [-0.1, 0], "volatility_shifts": [0, 0.02], "days": [0, 1, 2]}
    request = {"model": EXAMPLE["model"], "market": PLAIN, "positions": positions}
    request |= {"scenarios": scenarios, "tolerance": 1e-2}
    request["positions"] = positions * 3
    assert batch_of(json.dumps({"requests": [request]}), 1, 0.5).splits[0].parts > 1
    (item,) = all_results(either, ended(either, either.post("/jobs", {"requests": [request]})))
    assert item == {"risk": either.post("/risk", request)}
    assert item["risk"]["total"]["left_out"] == 3


def test_cancelling_stops_a_chain_and_a_long_solve_and_keeps_the_parts_that_are_done(
    either, request
):
    quick, slow = options(2000, 1, "european"), options(3000, 3000)
    priced = either.metric("jumpmesh_prices_total")
    job = either.post("/jobs", {"requests": [chain(quick + slow), *[fresh(ENDLESS)] * 2]})
    if request.node.callspec.id == "celery":
        broker = request.getfixturevalue("cluster")[0]
        wait_for(lambda: broker.client.hexists(f"jumpmesh:job:{job['id']}:parts", "0:0"))
    else:
        wait_for(lambda: either.metric("jumpmesh_prices_total") > priced + 2030)
    assert either.call("GET", f"/jobs/{job['id']}/results").json["results"] == []
    other = either.post("/jobs", {"requests": [fresh(ENDLESS) for _ in range(4)]})
    either.call("DELETE", f"/jobs/{job['id']}")
    wait_for(lambda: either.call("GET", f"/jobs/{other['id']}").json["status"] == "running")
    assert either.call("DELETE", f"/jobs/{other['id']}").json["status"] == "cancelled"
    assert ended(either, either.post("/jobs", book(1)))["status"] == "finished"
    first, *_ = all_results(either, job)
    assert len(first["results"]) == 5000
    assert first["results"][-1]["error"]["status"] == 409
    assert "result" in first["results"][0]


@pytest.mark.ci
def test_a_jobs_limit_counts_the_options_of_its_chains(server):
    most = chain([0] * 50_000)
    reply = server.call("POST", "/jobs", {"requests": [*[most] * 10, EUROPEAN]})
    assert "more than 500000 options" in refused(reply, 422, "requests")["cause"]
    reply = server.call("POST", "/jobs", {"requests": [EUROPEAN, chain([0] * 50_001)]})
    refused(reply, 422, "requests[1].options")


def test_unknown_ids_bad_pages_and_an_empty_book(either):
    for job_id in ("0" * 32, "x%3Aentries"):
        for method, path in (
            ("GET", ""),
            ("GET", "/results"),
            ("DELETE", ""),
            ("DELETE", "/results"),
        ):
            refused(either.call(method, f"/jobs/{job_id}{path}"), 404, "id")
    job = either.post("/jobs", {"requests": []})
    assert (job["status"], job["total"]) == ("finished", 0)
    refused(either.call("GET", f"/jobs/{job['id']}/results?limit=0"), 422, "limit")


def test_an_ended_job_on_threads_expires():
    with Server(job_retention_seconds=1) as server:
        job = ended(server, server.post("/jobs", {"requests": [EUROPEAN]}))
        assert wait_for(lambda: server.call("GET", f"/jobs/{job['id']}").status == 404)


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


def test_a_page_reads_only_its_own_entries(cluster):
    broker, server, _, _ = cluster
    job_id, entry = "1" * 32, json.dumps({"results": [], "warnings": ["x" * 6 * 2**20]})
    broker.client.hset(f"jumpmesh:job:{job_id}", mapping=STORED["record"] | {"total": 8})
    broker.client.hset(f"jumpmesh:job:{job_id}:entries", mapping=dict.fromkeys(range(8), entry))
    before = broker.client.info("stats")["total_net_output_bytes"]
    page = server.call("GET", f"/jobs/{job_id}/results").json
    assert (len(page["results"]), page["next_offset"]) == (3, 3)
    assert broker.client.info("stats")["total_net_output_bytes"] - before < 3.1 * len(entry)


@pytest.mark.ci
def test_one_chain_spreads_over_workers_and_sigterm_hands_back_its_share(cluster):
    broker, server, worker, settings = cluster
    request = changed(chain(options(600, 200)), model=fresh()["model"])
    with Worker(**settings) as second:
        job = server.post("/jobs", {"requests": [request]})
        key = f"jumpmesh:job:{job['id']}"
        wait_for(lambda: len(list(broker.client.hscan_iter(key, "lease:*"))) == 2)
        second.process.send_signal(signal.SIGTERM)
        assert second.process.wait(30) == 0
    assert ended(server, job)["status"] == "finished"
    assert bare(*all_results(server, job)) == bare(server.post("/price/chain", request))
    assert worker.process.poll() is None
    assert all(broker.client.ttl(each) > 0 for each in broker.client.keys(f"{key}*"))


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
    broker.client.hset(f"jumpmesh:job:{job['id']}", "format", FORMAT + 1)
    problem = refused(server.call("GET", f"/jobs/{job['id']}"), 503, "id")
    assert f"format {FORMAT + 1}" in problem["cause"]


def test_a_share_that_keeps_killing_workers_fails_its_job(cluster):
    broker, server, _, _ = cluster
    broker.client.delete(f"jumpmesh:job:{STORED['id']}:entries")
    job = store(broker, STORED["id"], **{"attempts:0": MOST_ATTEMPTS})
    assert ended(server, job)["status"] == "failed"
    assert [list(item) for item in all_results(server, job)] == [["result"], ["error"]]
