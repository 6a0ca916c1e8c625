"""A model whose parameters or leverage change with time, as a run of constant models."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from solver.limits import RANGES, SAME_TIME
from solver.models.heston import (
    Model,
    dynamics,
    is_constant,
    live_slices,
    periods_of,
    slices_of,
    typical_leverage,
    with_values,
)
from solver.models.parameter import parameters_of
from solver.models.records import PeriodValues
from solver.models.slices import Slice

# The time of a constant model's one slice. It holds on anyway, and equal pieces compare equal.
FOR_EVER = RANGES["time"][1]


class Piece(NamedTuple):
    """A constant model, which holds from `start` to `end` in years."""

    start: float
    end: float
    model: Model


def with_constant_leverage(model: Model, level: float) -> Model:
    """The model with the same L at every spot and time."""
    return with_values(model, leverage=() if level == 1.0 else (Slice.of(FOR_EVER, (), (level,)),))


def _changes(model: Model) -> Iterator[tuple[float, dict[str, Any], Slice | None]]:
    """Each time at which a period or a slice ends, and what holds up to it; lastly infinity."""
    periods, slices = list(periods_of(model))[::-1], list(live_slices(model))[::-1]
    end = -math.inf
    while end < math.inf:
        values = dict(periods[-1]) if periods else {"time": math.inf}
        period_end, slice_end = values.pop("time"), slices[-1].time if slices[1:] else math.inf
        end = min(period_end, slice_end)
        yield end, values, slices[-1] if slices else None
        if periods and period_end == end:
            periods.pop()
        if slices and slice_end == end:
            slices.pop()


def _constant(model: Model, values: dict[str, Any], held: Slice | None) -> Model:
    if held is None:
        return with_values(model, periods=(), **values)
    if held.is_flat:
        return with_constant_leverage(with_values(model, periods=(), **values), held.levels[0])
    return with_values(model, periods=(), leverage=(held.ending_at(FOR_EVER),), **values)


def pieces_of(model: Model, maturity: float) -> list[Piece]:
    """The pieces from today to `maturity`, earliest first. Equal neighbours are one piece."""
    if is_constant(model) and not slices_of(model):
        return [Piece(0.0, maturity, model)]
    pieces: list[Piece] = []
    for end, values, held in _changes(model):
        start = pieces[-1].end if pieces else 0.0
        end = maturity if end >= maturity - SAME_TIME else end
        if end > start + SAME_TIME or (end == maturity and not pieces):
            constant = _constant(model, values, held)
            if pieces and dynamics(pieces[-1].model) == dynamics(constant):
                start = pieces.pop().start
            pieces.append(Piece(start, end, constant))
        if end == maturity:
            break
    return pieces


def averaged(pieces: list[Piece]) -> Model:
    """The constant, affine model with each parameter's average over time, for sizing grids.

    Its L is the root of the average of L² at a spot of 1.
    """
    first, maturity = pieces[0].model, pieces[-1].end
    if len(pieces) == 1:
        return with_constant_leverage(first, typical_leverage(first)) if slices_of(first) else first
    means = {
        name: sum((end - start) * getattr(model, name) for start, end, model in pieces) / maturity
        for name in list(parameters_of(type(first)))[1:]
    }
    mean = with_values(first, **means)
    try:
        mean._check_together("model")
    except ValueError:  # A limit on a product of parameters need not hold for their averages.
        mean = max(pieces, key=lambda piece: piece.end - piece.start).model
    if not any(slices_of(piece.model) for piece in pieces):
        return mean
    square = sum((end - start) * typical_leverage(model) ** 2 for start, end, model in pieces)
    return with_constant_leverage(mean, math.sqrt(square / maturity))


def moved(model: Model, name: str, by: float) -> Model:
    """The model with one parameter moved by the same amount at all times."""
    periods = tuple(
        PeriodValues({**period, name: period[name] + by}) if name in period else period
        for period in periods_of(model)
    )
    return with_values(model, periods=periods, **{name: getattr(model, name) + by})


def aged(model: Model, years: float) -> Model:
    """The model as it stands `years` from today. Periods and slices keep their dates; `v0` stays.

    Those that are over by then are left out, but for the last slice, which holds on.
    """
    periods = tuple(
        PeriodValues({**period, "time": period["time"] - years})
        for period in periods_of(model)
        if period["time"] - years > SAME_TIME
    )
    slices = slices_of(model)
    left = tuple(s.ending_at(s.time - years) for s in slices if s.time - years > SAME_TIME)
    held_on = tuple(last.ending_at(FOR_EVER) for last in slices[-1:])
    return with_values(model, periods=periods, leverage=left or held_on)
