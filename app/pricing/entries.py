"""The entries of a reply that has one for each item, as JSON."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from app.checkpoint import CHECKPOINT
from app.problems import ProblemError, internal_error
from app.workers.workload import Json

logger = logging.getLogger(__name__)

Item = tuple[int, str]  # Its place in the list, and its JSON.

SLICE = 1000
_ENCODE = json.JSONEncoder(separators=(",", ":")).encode


def failure(error: ProblemError) -> str:
    """The entry of an item that has no price."""
    return f'{{"error":{error.problem.model_dump_json()}}}'


def listed(entries: Iterable[str]) -> Json:
    """The entries as a JSON list."""
    fragments = [fragment for entry in entries for fragment in (",", entry)]
    return ["[", *fragments[1:], "]"]


def fragments_of(reply: dict[str, Any]) -> Json:
    """A reply as JSON. Its lists are written in slices, so that the writing can be stopped."""
    fragments: Json = []
    for name, value in reply.items():
        fragments.append(f"{',' if fragments else '{'}{json.dumps(name)}:")
        fragments += listed(_slices(value)) if isinstance(value, list) else [_ENCODE(value)]
    return [*fragments, "}"]


def _slices(values: list[Any]) -> Iterator[str]:
    for at in range(0, len(values), SLICE):
        CHECKPOINT.check()
        yield _ENCODE(values[at : at + SLICE])[1:-1]


def failing_alone(
    members: list[int],
    do: Callable[[list[int]], object],
    fail: Callable[[list[int], ProblemError], object],
    *,
    is_logged: bool = False,
) -> None:
    """`do` the members together. After a fault that nobody expected, try each half alone.

    So only the member that is at fault gets an internal error. A problem fails them all.
    """
    try:
        do(members)
        return
    except ProblemError as error:
        fail(members, error)
        return
    except Exception:
        if not is_logged:
            logger.exception("item failed")
    if half := len(members) // 2:
        for some in (members[:half], members[half:]):
            failing_alone(some, do, fail, is_logged=True)
    else:
        fail(members, internal_error())
