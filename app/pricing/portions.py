"""The reply about a book's risk, added up from portions of the book."""

import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import solver
from app.pricing.entries import listed
from app.problems import ProblemError
from app.workers.workload import Json
from solver.portfolio.results import PositionRisk
from solver.portfolio.shares import added_up


class Portion(NamedTuple):
    """The `risk` of the positions at some `places` of a book, and their `entries` in a reply."""

    places: Sequence[int]
    risk: solver.Risk
    entries: list[str]


def position_failure(name: str | None, error: ProblemError) -> str:
    """The entry of a position that has no result."""
    return f'{{"id":{json.dumps(name)},"error":{error.problem.model_dump_json()}}}'


def _nothing(like: solver.Risk, left_out: Mapping[int, tuple[str | None, ProblemError]]) -> Portion:
    """Positions that add nothing to a ladder and buckets of the shape of `like`'s."""
    zeros = 0.0 * like.scenarios.error_estimate
    risk = replace(
        like,
        positions=tuple(PositionRisk(name) for name, _ in left_out.values()),
        scenarios=replace(like.scenarios, value_change=zeros, error_estimate=zeros),
        vega_by_expiry=tuple(each._replace(vega_per_point=0.0) for each in like.vega_by_expiry),
    )
    document = functools.cache(lambda error: error.problem.model_dump_json())
    entries = [
        f'{{"id":{json.dumps(name)},"error":{document(error)}}}'
        for name, error in left_out.values()
    ]
    return Portion(list(left_out), risk, entries)


def risk_reply(
    portions: list[Portion], left_out: Mapping[int, tuple[str | None, ProblemError]]
) -> Json:
    """`left_out` has the id and the error of each place that is in no portion."""
    portions = [*portions, _nothing(portions[0].risk, left_out)] if left_out else portions
    whole = added_up([(portion.places, portion.risk) for portion in portions])
    entries = [""] * len(whole.positions)
    for portion in portions:
        for place, entry in zip(portion.places, portion.entries, strict=True):
            entries[place] = entry
    rest = replace(whole, positions=()).to_dict()
    total, _ = rest.pop("total"), rest.pop("positions")
    opening, closing = (json.dumps(each, separators=(",", ":")) for each in (total, rest))
    return [f'{{"total":{opening},"positions":', *listed(entries), f",{closing[1:]}"]
