"""A job and a fit say how far they have come."""

import json

import pytest

from benchmarks.large_requests import FIT_QUERY, book, options, quoted
from benchmarks.processes import RedisServer, Server, Worker, wait_for
from tests.service.common import refused

pytestmark = pytest.mark.ci

FIT = f"/chains/fit{FIT_QUERY}"


def require_progress_within_one_item(server):
    job = server.post("/jobs", {"requests": [book(options(200, 100))]})

    def after(share):
        found = server.call("GET", f"/jobs/{job['id']}").json
        return found if found.get("progress", 0) > share else None

    first = wait_for(lambda: after(0))
    later = wait_for(lambda: after(first["progress"]))
    assert (later["status"], later["done"]) == ("running", 0)
    assert later["progress"] < 1
    assert "progress" not in server.call("DELETE", f"/jobs/{job['id']}").json


def test_a_job_counts_the_parts_of_its_one_book(server):
    require_progress_within_one_item(server)


def test_so_does_one_on_celery():
    with (
        RedisServer() as broker,
        Server(broker_url=broker.url) as server,
        Worker(broker_url=broker.url, threads=1),
    ):
        require_progress_within_one_item(server)


def test_a_fit_sends_its_progress_and_then_itself_as_events(server):
    chain = quoted(600)
    reply = server.call("POST", FIT, chain, Accept="text/event-stream")
    events = [
        [line.partition(": ")[2] for line in event.split("\n")]
        for event in reply.body.decode().split("\n\n")[:-1]
    ]
    *steps, (last, *lines) = events
    shares = [float(share) for name, share in steps if name == "progress"]
    assert 0 < shares[0] < shares[-1] <= 1
    assert shares == sorted(shares)
    assert (last, json.loads("".join(lines))["model"]["type"]) == ("reply", "bates")
    refused(server.call("POST", f"{FIT}&fixed=v0", chain, Accept="text/event-stream"), 422, "fixed")
