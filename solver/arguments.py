"""Arguments as a notebook passes them: any iterable for a list, any mapping for a dictionary."""

import itertools
from collections.abc import Mapping, Sized
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from solver.errors import InputError, within_length
from solver.limits import SCHEDULE_LENGTH
from solver.memos import ENTRY_BYTES, charge

Kind = TypeVar("Kind")


def as_tuple(field: str, items: Any, limit: int = SCHEDULE_LENGTH) -> tuple[Any, ...]:
    """The items of a list, tuple, generator, array or Series, by position and never by label."""
    if hasattr(items, "columns"):  # A DataFrame iterates over its headers, and not its rows.
        items = items.to_numpy()
    try:
        if isinstance(items, str | bytes | Mapping):
            raise TypeError
        iterator = iter(items)
    except TypeError:
        cause = f"A {type(items).__name__} is not a sequence."
        raise InputError(field, cause, "Give a list, tuple, generator, array or Series.") from None
    if isinstance(items, Sized):
        within_length(field, items, limit)
    taken = tuple(itertools.islice(iterator, limit + 1))
    if len(taken) > limit:
        raise InputError(field, f"It has more than {limit} entries.", f"Give at most {limit}.")
    charge(ENTRY_BYTES * len(taken))
    return taken


def as_dict(field: str, values: Any) -> dict[str, Any]:
    """The entries of a mapping or a Series; none for None."""
    if values is None:
        return {}
    if not hasattr(values, "items"):
        cause = f"A {type(values).__name__} has no names."
        raise InputError(field, cause, "Give a dictionary by parameter name.")
    return dict(values.items())


def as_flag(field: str, value: Any) -> bool:
    """True or false, which a data frame may hold as 1 or 0."""
    if not isinstance(value, Real | np.bool_) or value not in (0, 1):
        raise InputError(field, f"{value!r:.40} is not true or false.", "Give one of those.")
    return bool(value)


def whole(field: str, value: Any, limits: tuple[float, float]) -> int:
    """A whole number within `limits`."""
    low, high = limits
    is_whole = isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0
    if not (is_whole and low <= value <= high):
        cause = f"{value!r:.60} is {'out of range' if is_whole else 'not a whole number'}."
        raise InputError(field, cause, f"Give one from {low} to {high}.")
    return int(value)


def of_type(field: str, value: object, kind: type[Kind], example: str) -> Kind:
    """`value`, which must be a `kind`. The remedy shows `example`."""
    if not isinstance(value, kind):
        given = f"class {value.__name__}" if isinstance(value, type) else type(value).__name__
        raise InputError(field, f"It is a {given}, not a {kind.__name__}.", f"Give {example}.")
    return value
