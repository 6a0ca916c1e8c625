"""Options from the rows of a DataFrame, or from a list."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from solver.arguments import as_tuple, of_type
from solver.contracts.option import Barrier, Option
from solver.errors import InputError
from solver.limits import CHAIN_ARRAY

_OPTION_FIELDS = [field.name for field in dataclasses.fields(Option)]
_BARRIER_FIELDS = [field.name for field in dataclasses.fields(Barrier)]
_NEEDED = "type", "exercise", "strike", "maturity"
_WORDS = "type", "exercise", "payoff", "knock"
# A column with one of these in its name states a term, so it may not be passed over.
_TERM_WORDS = "barrier", "knock", "rebate", "payoff", "monitoring", "digital"


def _is_blank(cell: Any) -> bool:
    """None, an empty string, or one of the missing values of NumPy and pandas."""
    is_missing = type(cell).__name__ in ("NAType", "NaTType")
    is_nan = isinstance(cell, float) and cell != cell
    return cell is None or is_missing or is_nan or (isinstance(cell, str) and not cell.strip())


def _field_of(header: object) -> str | None:
    """The field of an `Option` or of its `Barrier` that a column holds; None for any other."""
    name = str(header).strip().lower().replace(" ", "_").replace(".", "_")
    if name in _OPTION_FIELDS:
        return name
    if (short := name.removeprefix("barrier_")) in _BARRIER_FIELDS:
        return short
    if any(word in name for word in _TERM_WORDS):
        raise InputError(
            f"option.{str(header)[:60]}",
            "This column looks like a term of the contract, but is not known.",
            f"Drop it, or name it one of: {', '.join(_OPTION_FIELDS + _BARRIER_FIELDS)}.",
        )
    return None


def option_of(row: Mapping[Any, Any]) -> Option:
    """The option in a row whose columns are named as the fields of `Option` and `Barrier`."""
    cells = {_field_of(header): cell for header, cell in row.items() if not _is_blank(cell)}
    for name in _WORDS:
        if isinstance(cells.get(name), str):
            cells[name] = cells[name].strip().lower()
    terms = {name: cells[name] for name in _OPTION_FIELDS if name in cells}
    if missing := [name for name in _NEEDED if name not in terms]:
        remedy = f"Give {', '.join(missing)}. A maturity is in years; see year_fraction."
        raise InputError(f"option.{missing[0]}", "It is missing.", remedy)
    if barrier := {name: cells[name] for name in _BARRIER_FIELDS if name in cells}:
        if "barrier" in terms:
            remedy = "Give a Barrier, or its fields as columns, and not both."
            raise InputError("option.barrier", "It is given twice.", remedy)
        if "knock" not in barrier:
            raise InputError("option.barrier.knock", "It is missing.", "Give out or in.")
        terms["barrier"] = Barrier(**barrier)
    return Option(**terms)


def options_of(table: Any) -> tuple[list[Option | None], dict[int, InputError]]:
    """The options of a DataFrame or a list, with None and an error by place for each bad one."""
    rows = table.to_dict("records") if hasattr(table, "columns") else table
    options: list[Option | None] = []
    errors: dict[int, InputError] = {}
    for place, row in enumerate(as_tuple("options", rows, CHAIN_ARRAY)):
        try:
            given = option_of(row) if isinstance(row, Mapping) else row
            options.append(of_type("option", given, Option, "an Option, or a row of its fields"))
        except InputError as error:
            options.append(None)
            errors[place] = error
    return options, errors
