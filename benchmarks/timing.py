"""Timing calls, and requests that no cache has seen."""

import itertools
import json
import statistics
import time
from collections.abc import Callable

from benchmarks.cases import Json, changed
from benchmarks.processes import Client

_counter = itertools.count(1)


def unseen(request: Json) -> Json:
    """Moving kappa by parts in a billion changes every cache key, and no digit that matters."""
    return changed(
        request, model={"kappa": request["model"]["kappa"] * (1 + 1e-11 * next(_counter))}
    )


def seconds_of(call: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return statistics.median(times)


def posted(client: Client, path: str, make: Callable[[], Json], repeats: int) -> tuple[float, Json]:
    """The median time from sending a body to holding the reply's bytes, and the last reply."""
    times = []
    for _ in range(repeats):
        body, started = json.dumps(make()).encode(), time.perf_counter()
        reply = client.call("POST", path, body)
        times.append(time.perf_counter() - started)
        if reply.status != 200:
            raise RuntimeError(f"{path} gave {reply.status}: {reply.body!r}")
    return statistics.median(times), reply.json


def cold(client: Client, request: Json, repeats: int = 9) -> tuple[float, Json]:
    """`posted`, for a price with every cache missed."""
    seconds, reply = posted(client, "/price", lambda: unseen(request), repeats)
    if reply["cache"]["hit"] != "none":
        raise RuntimeError("a cold request hit the cache")
    return seconds, reply
