"""Options from the rows of a DataFrame, or from a list."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from solver.arguments import as_tuple, of_type
from solver.contracts.option import Barrier, Option
from solver.errors import InputError
from solver.limits import CHAIN_ARRAY
from solver.market.dates import as_when
from solver.market.market import Market

_OPTION_FIELDS = [field.name for field in dataclasses.fields(Option)]
_BARRIER_FIELDS = [field.name for field in dataclasses.fields(Barrier)]
_NEEDED = "type", "exercise", "strike", "maturity"
_WORDS = "type", "exercise", "payoff", "knock"
# A column with one of these in its name states a term, so it may not be passed over.
_TERM_WORDS = "barrier", "knock", "rebate", "payoff", "monitoring", "digital"
# Each column of dates, and the column of years that it stands for.
_DATED = {
    "expiry": "maturity",
    "exercise_dates": "exercise_times",
    "earliest_exercise_date": "earliest_exercise_time",
    "monitoring_dates": "monitoring_times",
    "start_date": "start_time",
    "end_date": "end_time",
}


def is_blank(cell: Any) -> bool:
    """None, an empty string, or one of the missing values of NumPy and pandas."""
    is_missing = type(cell).__name__ in ("NAType", "NaTType")
    is_nan = isinstance(cell, float) and cell != cell
    return cell is None or is_missing or is_nan or (isinstance(cell, str) and not cell.strip())


def name_of(header: object) -> str:
    """A column's header, in the form of a field's name."""
    return str(header).strip().lower().replace(" ", "_").replace(".", "_")


def time_of(field: str, given: Any, market: Market) -> float:
    """The years to a date, by the market's timeline."""
    when = as_when(field, given)
    if market.timeline is None:
        remedy = "Give years, or give the market timeline=Timeline(valuation_date)."
        raise InputError(field, "It is a date, and the market has no valuation date.", remedy)
    if market.timeline.is_midnight_as_instant(when):
        cause = f"{when} is stamped at midnight, so it may stand for a plain date."
        remedy = "Give the date alone, as .dt.date does; or if midnight is meant, a second later."
        raise InputError(field, cause, remedy)
    return market.timeline.time_of(when)


def _in_years(cells: dict[str, Any], market: Market) -> dict[str, Any]:
    """The cells, with times in place of dates. Beside a maturity, an expiry is only a label."""
    timed = {}
    for name, cell in cells.items():
        field, years = f"option.{name}", _DATED.get(name.removeprefix("barrier_"))
        if years is None:
            timed[name] = cell
        elif years in cells or f"barrier_{years}" in cells:
            continue
        elif name.endswith("dates"):
            timed[years] = [time_of(field, each, market) for each in as_tuple(field, cell)]
        else:
            timed[years] = time_of(field, cell, market)
    if market.timeline and "maturity" not in cells and timed.get("maturity", 0.0) < 0.0:
        raise market.timeline.expired("option.expiry", as_when("option.expiry", cells["expiry"]))
    return timed


def _field_of(name: str) -> str | None:
    """The field of an `Option` or of its `Barrier` that a column holds; None for any other."""
    if name in _OPTION_FIELDS:
        return name
    if (short := name.removeprefix("barrier_")) in _BARRIER_FIELDS:
        return short
    if any(word in name for word in _TERM_WORDS):
        raise InputError(
            f"option.{name[:60]}",
            "This column looks like a term of the contract, but is not known.",
            f"Drop it, or name it one of: {', '.join(_OPTION_FIELDS + _BARRIER_FIELDS)}.",
        )
    return None


def option_of(row: Mapping[Any, Any], market: Market) -> Option:
    """The option in a row whose columns are named as the fields of `Option` and `Barrier`."""
    named = {name_of(header): cell for header, cell in row.items() if not is_blank(cell)}
    cells = {_field_of(name): cell for name, cell in _in_years(named, market).items()}
    for name in _WORDS:
        if isinstance(cells.get(name), str):
            cells[name] = cells[name].strip().lower()
    terms = {name: cells[name] for name in _OPTION_FIELDS if name in cells}
    if missing := [name for name in _NEEDED if name not in terms]:
        remedy = f"Give {', '.join(missing)}. A maturity is in years; an expiry is a date."
        raise InputError(f"option.{missing[0]}", "It is missing.", remedy)
    if barrier := {name: cells[name] for name in _BARRIER_FIELDS if name in cells}:
        if "barrier" in terms:
            remedy = "Give a Barrier, or its fields as columns, and not both."
            raise InputError("option.barrier", "It is given twice.", remedy)
        if "knock" not in barrier:
            raise InputError("option.barrier.knock", "It is missing.", "Give out or in.")
        terms["barrier"] = Barrier(**barrier)
    return Option(**terms)


def options_of(table: Any, market: Market) -> tuple[list[Option | None], dict[int, InputError]]:
    """The options of a DataFrame or a list, with None and an error by place for each bad one."""
    rows = table.to_dict("records") if hasattr(table, "columns") else table
    options: list[Option | None] = []
    errors: dict[int, InputError] = {}
    for place, row in enumerate(as_tuple("options", rows, CHAIN_ARRAY)):
        try:
            given = option_of(row, market) if isinstance(row, Mapping) else row
            options.append(of_type("option", given, Option, "an Option, or a row of its fields"))
        except InputError as error:
            options.append(None)
            errors[place] = error
    return options, errors
