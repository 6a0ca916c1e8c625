"""A book's totals from its positions, and the warnings that keep a total from hiding anything."""

import math
from collections.abc import Sequence
from dataclasses import fields

from solver.portfolio.results import Exposure, PositionRisk, Total

NAMED = 5  # Positions in one warning.
LONGEST_ID = 40
ABOUT_POSITIONS = "positions: "  # How each of these warnings starts.


def total_of(positions: Sequence[PositionRisk]) -> Total:
    """The sum of the results. Error bars add up whole, since one solve serves many positions."""
    results = [position.result for position in positions if position.result]
    sums = {
        field.name: math.fsum(getattr(result, field.name) for result in results) + 0.0
        for field in fields(Exposure)
        if field.name != "converged"
    }
    left_out = len(positions) - len(results)
    converged = not left_out and all(result.converged for result in results)
    return Total(**sums, converged=converged, left_out=left_out)


def about_positions(positions: Sequence[PositionRisk]) -> list[str]:
    """Warnings that name the positions which failed, or missed the tolerance."""
    failed = [k for k, each in enumerate(positions) if each.result is None]
    missed = [k for k, each in enumerate(positions) if each.result and not each.result.converged]
    return [
        f"{ABOUT_POSITIONS}{len(places)} of {len(positions)} {what}: {_names(positions, places)}."
        for places, what in (
            (failed, "left out of the total, the scenarios and the vega, for an error"),
            (missed, "did not meet the tolerance"),
        )
        if places
    ]


def _names(positions: Sequence[PositionRisk], places: list[int]) -> str:
    names = [
        repr(name[:LONGEST_ID]) if (name := positions[k].id) else f"positions[{k}]"
        for k in places[:NAMED]
    ]
    return ", ".join(names) + (f" and {len(places) - NAMED} more" if len(places) > NAMED else "")
