"""The terms of an Asian, in a row of a book."""

import re
from typing import Any

from solver.files.books.columns import Columns, is_record
from solver.files.sources.cells import CellError, Row, text_of
from solver.files.tables.numbers import number_of
from solver.files.tables.survey import Survey
from solver.files.terms import labels
from solver.limits import SCHEDULE_LENGTH
from solver.market.dates import day_of
from solver.schema.fields import Fields

FAR = 10.0  # A fixing beyond this ratio from the strike is likelier to have been misread.


def average_in(
    survey: Survey, columns: Columns, row: Row, facts: dict[str, str], schedule: Fields, strike: Any
) -> Any:
    """A row's `average`, whose times or dates are `schedule`; nothing, if it has none."""
    for cell in columns.cells(row, "average"):
        if is_record(cell):
            if schedule or columns.cells(row, "past_fixings"):
                raise CellError("its average is given both whole and in columns")
            return cell
        labels.add(facts, labels.facts_of(survey.meaning(cell), "average"))
    past = _past_fixings(survey, columns, row)
    if not schedule and (past or "average" in facts):
        raise CellError("it is an Asian, but has no average_dates")
    if past and "dates" in schedule:
        _require_past_dates(survey, schedule["dates"])
    if far := [fixing for fixing in past if strike and not 1.0 / FAR < fixing / strike < FAR]:
        raise CellError(
            f"its past fixing {far[0]:g} is far from its strike: give prices, with semicolons "
            "between them"
        )
    kind = {"kind": facts["mean"]} if "mean" in facts else {}
    return schedule and schedule | kind | ({"past_fixings": past} if past else {})


def _require_past_dates(survey: Survey, dates: list[str]) -> None:
    """A book is read again on later days. A date that had passed would then claim such a fixing."""
    if (today := survey.hints.valuation_date) and min(dates)[:10] >= day_of(today).isoformat():
        raise CellError(
            "it has past fixings, but none of its average_dates has passed: list their dates too"
        )
    survey.note("past fixings", "one for each average date that has passed")


def _past_fixings(survey: Survey, columns: Columns, row: Row) -> list[float]:
    """Semicolons or bars part them, or else spaces."""
    if (column := columns.one(row, "past_fixings")) is None:
        return []
    parts = list(cell) if isinstance(cell := row[column], tuple) else [cell]
    if isinstance(cell, str):
        text = text_of(cell)
        parts = re.split(r"[;|]" if re.search(r"[;|]", text) else r",?\s+", text)
    if len(parts) > SCHEDULE_LENGTH:
        raise CellError(f"it has over {SCHEDULE_LENGTH:,} past fixings")
    try:
        numbers = [number_of(part, survey.mark) for part in parts]
    except CellError as error:
        raise CellError(f"its past fixing {error}") from None
    if any(number is None and text_of(part) for number, part in zip(numbers, parts, strict=True)):
        raise CellError("one of its past fixings is no number: give each, with semicolons between")
    return [number for number in numbers if number is not None]
