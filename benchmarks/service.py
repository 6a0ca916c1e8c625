"""What the service's caches and threads buy, over HTTP."""

import statistics
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from app.schemas.price import EXAMPLE
from benchmarks.cases import Json, changed, request_of
from benchmarks.draws import draw_case
from benchmarks.processes import Client, Server
from benchmarks.report import Report
from benchmarks.requests import REPORTING
from benchmarks.timing import cold, posted, seconds_of, unseen


def chain(request: Json, strikes: int = 100) -> Json:
    """A batch from 80% to 120% of the spot, under a model that no cache has seen."""
    base, levels = unseen(request), request["market"]["spot"] * np.linspace(0.8, 1.2, strikes)
    return {"requests": [changed(base, option={"strike": level}) for level in levels.tolist()]}


def look_ups(report: Report) -> None:
    """A price whose solution is in memory, against `/health`."""
    with Server(threads=1) as server:
        client = Client(server.port)
        cold(client, EXAMPLE, 1)
        rng, health, hit = np.random.default_rng(0), [], []
        for _ in range(10):
            health.append(seconds_of(lambda: client.call("GET", "/health"), 200))
            hit.append(
                posted(
                    client,
                    "/price",
                    lambda: changed(EXAMPLE, market={"spot": rng.uniform(95, 105)}),
                    200,
                )[0]
            )
        probe, look_up = statistics.median(health), statistics.median(hit)
        report.say(
            f"A look-up: {1e3 * look_up:.3f} ms, "
            f"{look_up / probe:.2f} times /health ({1e3 * probe:.3f} ms)"
        )


def threads(report: Report, solves: int = 80) -> None:
    """Cold prices a second: of a quick Bates put, and of drawn Americans."""
    drawn = [request_of(draw_case(REPORTING + k, "american")) for k in range(solves // 2)]
    for name, requests in ("The manual's Bates put", [EXAMPLE] * solves), ("Drawn", drawn):
        report.say(name)
        _side_by_side(report, requests)


def _side_by_side(report: Report, requests: list[Json]) -> None:
    """In batches, with `/health` asked every 50 ms. Two processes share no GIL."""

    def book() -> Json:
        return {"requests": list(map(unseen, requests))}

    def rate(server: Server) -> float:
        return len(requests) / posted(Client(server.port), "/price/batch", book, 1)[0]

    with (
        Server(threads=1) as one,
        Server(threads=1) as other,
        Server(threads=2) as two,
        ThreadPoolExecutor(3) as pool,
    ):
        setups = {"one thread": [one], "two threads": [two], "two processes": [one, other]}
        rates: dict[str, list[float]] = {name: [] for name in setups}
        waits: dict[str, list[float]] = {name: [] for name in setups}
        for name, servers in 5 * list(setups.items()):  # In turns, since a machine's speed drifts.
            done = threading.Event()
            probes = pool.submit(probe_health, servers[0].port, done)
            rates[name].append(sum(pool.map(rate, servers)))
            done.set()
            waits[name] += probes.result()
    report.table(
        ["workers", "solves a second", "over one thread", "/health median, ms", "99th percentile"],
        [
            [
                name,
                statistics.median(each),
                float(np.median(np.divide(each, rates["one thread"]))),
                *(1e3 * np.percentile(waits[name], (50, 99))).tolist(),
            ]
            for name, each in rates.items()
        ],
    )


def probe_health(port: int, done: threading.Event) -> list[float]:
    client, times = Client(port), []
    while not done.wait(0.05):
        times.append(seconds_of(lambda: client.call("GET", "/health")))
    return times
