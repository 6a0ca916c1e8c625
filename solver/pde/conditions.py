"""Dated conditions: maps from the columns' values just after an instant to those just before.

Each rule says once what it does, to any `Values`: those at a mesh's nodes, or bounds on them.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeGuard

import numpy as np

from solver.compiled import Floats
from solver.lrpi.axis import Axis
from solver.pde.kinks import step_weights, take_larger
from solver.pde.lines import Line, Piecewise
from solver.pde.problem import Condition, Instant, Problem
from solver.pde.scale import Units

Span = tuple[float, float]  # The spots from one to another.

EVERYWHERE = (0.0, math.inf)
NEARBY = 1.2  # On a coarse mesh, steps at levels within this ratio may weight the same nodes.


def _above(spot: Axis, units: Units, level: float) -> Floats:
    """The weights of a step up at the spot `level`, which may be 0 or infinite."""
    if not 0.0 < level < math.inf:
        return np.full(spot.size, float(level == 0.0))
    return step_weights(spot.size, spot.number(math.log(level / units.spot)))


def sampled(payment: Piecewise, spot: Axis, units: Units, baseline: Line) -> Floats:
    """The unknown of a payment at each spot node, with the area of its kinks and steps kept."""
    *lines, (cash, asset) = (units.unknown(line, baseline) for line in payment.lines)
    values, share_below = np.zeros(spot.size), 1.0
    for line, level in zip(lines, payment.breaks, strict=True):
        share_above = _above(spot, units, level)
        values += (share_below - share_above) * (line.cash + line.asset * spot.exp_nodes)
        share_below = share_above  # type: ignore[assignment]
    return values + share_below * (cash + asset * spot.exp_nodes)


class Values(Protocol):
    """The columns' values at one instant, in whatever form they are held."""

    @property
    def columns(self) -> Floats:
        """(columns, ...), which rules change in place."""

    @property
    def cash(self) -> float:
        """What a payment of 1 adds to a value."""

    def worth(self, column: int, value: Piecewise | int, span: Span) -> Floats:
        """A payment within a span, or another column's value, as a column would hold it."""

    def bounded(self, column: int, line: Line, side: int) -> Floats:
        """The larger of a column's value and a payment, or with a `side` of -1 the smaller."""


class _AtNodes(NamedTuple):
    """`Values` on a mesh, which are continued smoothly beyond any span."""

    columns: Floats
    at: Instant

    @property
    def cash(self) -> float:
        return self.at.units.cash

    def worth(self, column: int, value: Piecewise | int, span: Span) -> Floats:
        _, spot, units, baselines = self.at
        if not isinstance(value, int):
            return sampled(value.continued(*span), spot, units, baselines[column])[:, None]
        cash, asset = np.subtract(baselines[value], baselines[column])
        between = cash + asset * units.forward * np.exp(spot.nodes)
        return np.asarray(self.columns[value] + between[:, None])

    def bounded(self, column: int, line: Line, side: int) -> Floats:
        cash, asset = self.at.units.unknown(line, self.at.baselines[column])
        values, bound = self.columns[column], cash + asset * np.exp(self.at.spot.nodes)
        return take_larger(values, bound) if side > 0 else -take_larger(-values, -bound)


class Spanned(ABC):
    """A condition that is made of rules, each of which holds within a span."""

    @abstractmethod
    def cases(self) -> Iterable[tuple[Span, Sequence["Rule"]]]:
        """Spans that do not overlap, each with its rules in order. Elsewhere nothing changes."""

    def apply(self, at: Instant) -> None:
        """On a mesh. Each span's values are weighted once, so that the area of a step is kept."""
        changes = []
        for (low, high), rules in self.cases():
            is_all = (low, high) == EVERYWHERE
            within = _AtNodes(at.values if is_all else at.values.copy(), at)
            for rule in rules:
                rule.act(within)
            if not is_all:
                share = _above(at.spot, at.units, low) - _above(at.spot, at.units, high)
                changes.append(share[:, None] * (within.columns - at.values))
        for change in changes:
            at.values[:] += change


class Rule(Spanned):
    """One thing that happens, if the spot is within its `span`."""

    span: Span

    @abstractmethod
    def act(self, values: Values) -> None:
        """Change the values as if every spot were within the span."""

    def cases(self) -> Iterable[tuple[Span, Sequence["Rule"]]]:
        return ((self.span, (self,)),)


@dataclass(frozen=True)
class Floor(Rule):
    """The value is at least the payment `line`, as where the holder may take that."""

    column: int
    line: Line
    span: Span = EVERYWHERE

    def act(self, values: Values) -> None:
        values.columns[self.column] = values.bounded(self.column, self.line, 1)


@dataclass(frozen=True)
class Cap(Rule):
    """The value is at most the payment `line`, as where the issuer may pay that."""

    column: int
    line: Line
    span: Span = EVERYWHERE

    def act(self, values: Values) -> None:
        values.columns[self.column] = values.bounded(self.column, self.line, -1)


@dataclass(frozen=True)
class Replace(Rule):
    """The value is a payment, or that of another column."""

    column: int
    span: Span
    value: Piecewise | int

    def act(self, values: Values) -> None:
        values.columns[self.column] = values.worth(self.column, self.value, self.span)


@dataclass(frozen=True)
class CashFlow(Rule):
    """Each column is paid one of `amounts`: in cash, or in what the column `unit` is worth.

    After one that `is_last`, nothing more is paid. The columns must have no baselines.
    """

    amounts: tuple[float, ...]
    span: Span = EVERYWHERE
    unit: int | None = None
    is_last: bool = False

    def act(self, values: Values) -> None:
        columns = values.columns
        amounts = np.array(self.amounts).reshape(-1, *[1] * (columns.ndim - 1))
        paid = amounts * (values.cash if self.unit is None else columns[self.unit])
        if self.is_last:
            columns[:] = paid
        else:
            columns += paid


@dataclass(frozen=True)
class Transition(Rule):
    """All columns at once take the values of their `sources`, or 0 for None.

    The columns must have no baselines.
    """

    sources: tuple[int | None, ...]
    span: Span = EVERYWHERE

    def act(self, values: Values) -> None:
        columns = values.columns
        moved = [
            (column, 0.0 if source is None else columns[source].copy())
            for column, source in enumerate(self.sources)
            if source != column
        ]
        for column, value in moved:
            columns[column] = value


@dataclass(frozen=True)
class Together(Spanned):
    """Rules of one instant, in order. Each span between two of their levels gets all of its own.

    In turn, rules that step at nearby levels would weight some nodes twice, which leaves an error
    of first order.
    """

    rules: tuple[Rule, ...]

    def cases(self) -> Iterator[tuple[Span, Sequence[Rule]]]:
        levels = sorted({level for rule in self.rules for level in rule.span})
        for low, high in itertools.pairwise(levels):
            if within := [r for r in self.rules if r.span[0] <= low and high <= r.span[1]]:
                yield (low, high), within


def floor_times(problem: Problem) -> list[float]:
    """The dates on which a holder may exercise, earliest first."""
    return [t for t, dated in problem.conditions if any(isinstance(c, Floor) for c in dated)]


def _steps(condition: Condition) -> TypeGuard[Rule]:
    return isinstance(condition, Rule) and condition.span != EVERYWHERE


def with_steps_joined(conditions: Iterable[Condition]) -> Iterator[Condition]:
    """The conditions of one instant, with neighbours that step at nearby levels made one."""
    for _, run in itertools.groupby(conditions, _steps):
        listed = tuple(run)
        rules = tuple(filter(_steps, listed))
        levels = sorted(level for rule in rules for level in rule.span if level not in EVERYWHERE)
        is_near = any(high < NEARBY * low for low, high in itertools.pairwise(levels))
        yield from [Together(rules)] if is_near else listed
