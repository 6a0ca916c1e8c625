"""Cold prices and chains over HTTP on one thread, in turns with an earlier release."""

import contextlib
import functools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.cases import Json, at_the_money, changed, paper_requests, request_of
from benchmarks.chains import SHAPES, chain_request
from benchmarks.draws import draw_case
from benchmarks.processes import ROOT, Client, RedisServer, Server, environment
from benchmarks.report import Report
from benchmarks.requests import FITTED, REPORTING
from benchmarks.service import chain
from benchmarks.timing import cold, posted, unseen

RELEASE = "edc83be"
FOLDER = ROOT / "build" / RELEASE  # It is installed and compiled once.
APART = {"PYTHONPATH": "", "NUMBA_CACHE_LOCATOR_CLASSES": ""}  # From this checkout's settings.
FIRST_PRICE = """
from solver import Heston, Market, Option, price
price(Heston(0.0625, 5, 0.16, 0.9, 0.1), Market(10, 0.1), Option("put", "american", 10, 0.25))
"""


def _install() -> None:
    if not FOLDER.exists():
        install = sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", FOLDER
        subprocess.run([*install, f"git+{ROOT.as_uri()}@{RELEASE}"], check=True)


@contextlib.contextmanager
def both(**settings: object) -> Iterator[tuple[Server, Server]]:
    """This checkout's service, and the release's, installed from git."""
    _install()
    settings = {"threads": 1, "deadline_seconds": 3600} | settings
    apart = settings | APART
    with Server(**settings) as ours, Server(cwd=FOLDER, **apart) as theirs:  # type: ignore[arg-type]
        yield ours, theirs


def _row(
    name: str, servers: tuple[Server, Server], requests: list[Json], repeats: int
) -> list[object]:
    """Requests that need no solve are left out."""
    times, converged = [], np.zeros(2, int)
    for request in requests:
        seconds, reply = cold(Client(servers[0].port), request, repeats)
        if reply["method"]["grid"]:
            old_seconds, old = cold(Client(servers[1].port), request, repeats)
            times.append((seconds, old_seconds))
            converged += reply["converged"], old["converged"]
    means, tails = np.exp(np.log(times).mean(axis=0)), np.percentile(times, 95, axis=0)
    figures = *(1e3 * means), means[1] / means[0], *(1e3 * tails), tails[1] / tails[0]
    return [name, len(times), *converged.tolist(), *map(float, figures)]


def prices(report: Report, draws: int, repeats: int) -> None:
    """Drawn Americans, and puts at the money under the fitted models."""
    drawn = [request_of(draw_case(REPORTING + k, "american")) for k in range(draws)]
    put = {"type": "put", "exercise": "american", "strike": 100}
    fitted = [
        {
            "model": each["model"],
            "market": {"spot": 100, "rate": 0.04},
            "option": put | {"maturity": years},
        }
        for each, years in zip(FITTED, [0.1, 0.5, 1.0] * len(FITTED), strict=False)
    ]
    paying = {"dividends": [{"time": 0.05 + k / 4, "amount": 0.4} for k in range(4)]}
    groups = {
        "drawn, 1e-5": drawn,
        "drawn, 1e-4": [changed(each, tolerance=1e-4) for each in drawn],
        "fitted": fitted,
        "fitted, with dividends": [changed(each, market=paying) for each in fitted],
    }
    with both() as servers:
        rows = [_row(name, servers, requests, repeats) for name, requests in groups.items()]
    columns = "ms", f"{RELEASE}, ms", "gain"
    means, tails = ([f"{figure}: {c}" for c in columns] for figure in ("geometric mean", "95%"))
    report.table(["Americans", "count", "converged", f"{RELEASE}'s", *means, *tails], rows)


def batches(report: Report, repeats: int) -> None:
    """100 strikes of each of the paper's Americans, and the memory that they took."""
    with both() as servers:
        rows = []
        for name, cases in paper_requests("american").items():
            make = functools.partial(chain, at_the_money(cases)["request"])
            ours, theirs = (
                posted(Client(s.port), "/price/batch", make, repeats)[0] for s in servers
            )
            rows.append([name, 1e3 * ours, 1e3 * theirs, theirs / ours])
        means = np.exp(np.log(np.array([row[1:] for row in rows], float)).mean(axis=0))
        rows.append(["geometric mean", *means.tolist()])
        report.table(["100 strikes", "ms", f"{RELEASE}, ms", "gain"], rows)
        report.table(["peak, MB", RELEASE], [[each.peak_megabytes for each in servers]])


def chains(report: Report, sizes: Sequence[int]) -> None:
    """Whole chains, each on fresh services. A gap is between the two releases' prices."""
    rows = []
    for size in sizes:
        request = chain_request(*SHAPES[size])
        with both() as servers:
            runs = [posted(Client(s.port), "/price/chain", request.copy, 1) for s in servers]
            peaks = [each.peak_megabytes for each in servers]
        (seconds, _), (old_seconds, _) = runs
        ours, theirs = ([item["result"] for item in reply["results"]] for _, reply in runs)
        gap = max(
            abs(new["price"] - old["price"]) / option["strike"]
            for new, old, option in zip(ours, theirs, request["options"], strict=True)
        )
        converged = sum(each["converged"] for each in ours)
        rows.append([size, converged, seconds, old_seconds, old_seconds / seconds, gap, *peaks])
    header = ["options", "converged", "s", f"{RELEASE}, s", "gain", "largest gap, of the strike"]
    report.table([*header, "peak, MB", f"{RELEASE}'s"], rows)


def _first_seconds(folder: Path) -> tuple[float, float]:
    """With nothing compiled: the README's price in a new process, and a service's start."""
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        settings, started = APART | {"NUMBA_CACHE_DIR": one}, time.perf_counter()
        command = sys.executable, "-c", FIRST_PRICE
        subprocess.run(command, env=environment(settings), cwd=folder, check=True)
        priced = time.perf_counter()
        with Server(cwd=folder, **APART, NUMBA_CACHE_DIR=other):
            return priced - started, time.perf_counter() - priced


def first_prices(report: Report) -> None:
    """The waits after installing."""
    _install()
    times = zip(("a price", "/ready"), _first_seconds(ROOT), _first_seconds(FOLDER), strict=True)
    rows = [[name, ours, theirs, ours / theirs] for name, ours, theirs in times]
    report.table(["after installing", "s", f"{RELEASE}, s", "ratio"], rows)


def redis_cost(report: Report, draws: int) -> None:
    """A cold price with Redis over one without, alone and in batches; and the bytes written."""
    requests = [request_of(draw_case(REPORTING + k, "american")) for k in range(draws)]
    with RedisServer() as store, both(redis_url=store.url) as (on, old), Server(threads=1) as off:

        def ratio(path: str, body: Json) -> float:
            with_it, without = (posted(Client(s.port), path, body.copy, 1)[0] for s in (on, off))
            return with_it / without

        def written() -> int:
            return int(dict(store.client.info("stats"))["total_net_input_bytes"])

        alone, ours = (
            statistics.geometric_mean(ratio("/price", each) for each in requests),
            written(),
        )
        for request in requests:
            old.post("/price", request)
        theirs = written() - ours
        loaded = ratio("/price/batch", {"requests": list(map(unseen, requests))})
    header = ["on over off", "the same in a batch", "MB written a price", f"{RELEASE}'s", "share"]
    report.table(header, [[alone, loaded, ours / draws / 1e6, theirs / draws / 1e6, ours / theirs]])
