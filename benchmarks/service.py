"""What the service's caches and threads buy, over HTTP."""

import statistics
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from app.schemas.price import EXAMPLE
from benchmarks.cases import Json, at_the_money, changed, paper_requests, request_of
from benchmarks.draws import draw_case
from benchmarks.processes import Client, RedisServer, Server
from benchmarks.report import Report
from benchmarks.timing import cold, posted, seconds_of, unseen


def chain(request: Json, strikes: int = 100) -> Json:
    """A batch from 80% to 120% of the spot, under a model that no cache has seen."""
    base, levels = unseen(request), request["market"]["spot"] * np.linspace(0.8, 1.2, strikes)
    return {"requests": [changed(base, option={"strike": level}) for level in levels.tolist()]}


def sharing(report: Report) -> None:
    """A chain against a single solve, SVCJ against Bates, and a look-up against `/health`."""
    with Server(threads=1) as server:
        client, rows, singles = Client(server.port), [], {}
        for name, cases in paper_requests("american").items():
            request = at_the_money(cases)["request"]
            single = singles[name] = cold(client, request)[0]
            whole = posted(client, "/price/batch", lambda r=request: chain(r), 5)[0]  # type: ignore[misc]
            rows.append([name, 1e3 * single, 1e3 * whole, whole / single])
        report.table(["case", "one solve, ms", "100 strikes, ms", "in solves"], rows)
        report.say(
            f"SVCJ over Bates: {singles['svcj american put'] / singles['bates american put']:.2f}"
        )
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
            f"A surface hit: {1e3 * look_up:.3f} ms, "
            f"{look_up / probe:.2f} times /health ({1e3 * probe:.3f} ms)"
        )


def spread(report: Report, draws: int = 200) -> None:
    """Cold Americans over the working range; and the memory, once they have filled the caches."""
    with Server() as server:
        client = Client(server.port)
        times = [
            cold(client, request_of(draw_case(seed, "american")), 1)[0] for seed in range(draws)
        ]
        median, high = np.percentile(times, (50, 95))
        report.say(
            f"Over {draws} drawn Americans: median {1e3 * median:.0f} ms, "
            f"95th percentile {1e3 * high:.0f} ms, {high / median:.1f} times"
        )
        held = -1.0
        while (now := server.metric("jumpmesh_cache_bytes")) > held + 1e6:
            held, loose = now, changed(EXAMPLE, tolerance=1e-3)
            server.post("/price/batch", {"requests": [unseen(loose) for _ in range(500)]})
        report.say(
            f"With the caches full ({now / 1e6:.0f} MB): {server.megabytes:.0f} MB resident, "
            f"{server.peak_megabytes:.0f} MB at the peak"
        )


def threads(report: Report, solves: int = 80) -> None:
    """Batches of cold Bates puts, with `/health` asked every 50 ms. Two processes share no GIL."""

    def book() -> Json:
        return {"requests": [unseen(EXAMPLE) for _ in range(solves)]}

    def rate(server: Server) -> float:
        return solves / posted(Client(server.port), "/price/batch", book, 1)[0]

    with (
        Server(threads=1) as one,
        Server(threads=1) as other,
        Server(threads=2) as two,
        ThreadPoolExecutor(3) as pool,
    ):
        setups = {"one thread": [one], "two threads": [two], "two processes": [one, other]}
        rates: dict[str, list[float]] = {name: [] for name in setups}
        waits: dict[str, list[float]] = {name: [] for name in setups}
        for name, servers in 7 * list(setups.items()):  # In turns, since a machine's speed drifts.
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


def redis_hits(report: Report) -> None:
    """Whole requests to a service with no memory tier, so that every hit is Redis's."""
    with RedisServer() as store, Server(threads=1, redis_url=store.url, cache_mb=0) as server:
        client, times = Client(server.port), []
        for _ in range(15):
            request, row = unseen(EXAMPLE), []
            for expected in ("none", "solution", "operators"):
                seconds, reply = posted(client, "/price", request.copy, 1)
                if reply["cache"]["hit"] != expected:
                    raise RuntimeError(f"expected {expected}, and got {reply['cache']}")
                row.append(1e3 * seconds)
                if expected == "solution":
                    time.sleep(0.05)
                    store.client.delete(*store.client.keys("*:solution:*"))
            times.append(row)
            store.client.flushall()
        report.table(
            ["Bates put, ms: cold with Redis", "solution from Redis", "operators from Redis"],
            [np.median(times, axis=0).tolist()],
        )


def start_up(report: Report) -> None:
    """From launching the process to `/ready`."""
    with tempfile.TemporaryDirectory() as empty:
        times = []
        for _ in range(2):
            started = time.perf_counter()
            with Server(NUMBA_CACHE_DIR=empty):
                times.append(time.perf_counter() - started)
    report.say(
        f"Time to ready: {times[0]:.0f} s compiling, {times[1]:.1f} s with compiled code on disk"
    )
