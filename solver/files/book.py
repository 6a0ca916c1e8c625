"""The positions in a book, checked against one another and against the market."""

import math
import re
import statistics
from collections import Counter
from typing import Any, NamedTuple

from solver.files import underlyings
from solver.files.book_rows import BookRows, Line
from solver.files.cells import DecimalMark, cell_of, figure_of, shown
from solver.files.faults import FileError
from solver.files.hints import Hints, Provenance
from solver.files.strikes import THOUSANDTHS
from solver.files.survey import Survey
from solver.files.table import Table
from solver.protocols import Deadline

FAR = 10.0  # A strike beyond this ratio from the spot is likelier to be in another unit.
_OTHER_SPOT = 1.25  # A book whose own spot is beyond this ratio from the market's is of another.
_OWN_TICKER = re.compile(r"[A-Z]{4,}\d{2,}\w*")
_PLAIN_TERMS = "columns", "expiry", "type"  # The faults that a book of stock alone does not have.


class BookFile(NamedTuple):
    """A book's `lines`, one for each row of its `table`, and how they were read."""

    lines: list[Line]
    underlying: str | None
    warnings: list[str]
    read: tuple[Provenance, ...]
    table: Table
    mark: DecimalMark


def _with_stems(lines: list[Line]) -> list[Line]:
    """If each option has a ticker of its own, as PETRM240 is, with its stem for a root."""
    options = [line for line in lines if line.option]
    if not all(_OWN_TICKER.fullmatch(line.root) for line in options):
        return lines
    contracts = {(line.root, line.option["strike"]) for line in options if line.option}
    if len(contracts) > len({line.root for line in options}):
        return lines
    return [
        line._replace(root=underlyings.stem_of(line.root, line.option["type"]))
        if line.option
        else line
        for line in lines
    ]


def _of_one_underlying(
    survey: Survey, lines: list[Line], fitted: str | None
) -> tuple[list[Line], str | None]:
    """The rows of other underlyings are passed over, but only if the user has chosen one."""
    counts = Counter(line.root for line in lines if line.root)
    try:
        roots = underlyings.chosen(counts, survey.hints.underlying, fitted)
    except FileError as fault:
        survey.faults.append(fault)
        return lines, None
    name = min(underlyings.underlyings_of(roots).values(), default=survey.hints.underlying)
    if name and fitted and not underlyings.is_same(name, fitted):
        cause = f"The book is of {shown(name)}, and the fit is of {shown(fitted)}."
        remedy = 'Use a fit of that underlying. If the two are one, change the fit\'s "underlying".'
        survey.lack("underlying", cause, remedy)
    if others := sum(count for root, count in counts.items() if root not in roots):
        survey.warnings.append(f"underlying: {others:,} rows of others were passed over.")
        lines = [_among_several(line, roots) for line in lines]
    return lines, name


def _among_several(line: Line, roots: set[str]) -> Line:
    if line.root and line.root not in roots:
        return Line(line.row, "passed", line.id, reason=f"its underlying is {shown(line.root)}")
    if not line.root and line.kind in ("option", "stock"):
        return Line(line.row, "failed", line.id, reason="it names none of the book's underlyings")
    return line


def _check_spot(survey: Survey, column: int | None, lines: list[Line], is_chosen: bool) -> None:
    """Compare the book's own spot with the market's. `is_chosen` says that the user gave that."""
    spot, rows = survey.hints.spot, {line.row for line in lines if line.kind in ("option", "stock")}
    if not spot or column is None:
        return
    cells = (cell_of(row, column) for number, row in survey.rows() if number in rows)
    stated = [each for cell in cells if (each := figure_of(cell, survey.mark)) and each > 0.0]
    farthest = max(stated, key=lambda each: abs(math.log(each) - math.log(spot)), default=spot)
    name = survey.headers.texts[column]
    cause = f"The book's {shown(name)} has {farthest:g}, but the market's spot is {spot:g}."
    if not is_chosen and not 1.0 / _OTHER_SPOT < farthest / spot < _OTHER_SPOT:
        remedy = f"Use a fit of this underlying, give the spot, or map the column as ignore={name}."
        survey.lack("spot", cause, remedy)
    elif abs(farthest / spot - 1.0) > 0.001:
        survey.warnings.append(f"spot: {cause} The market's was used.")


def _check_strikes(survey: Survey, column: int | None, lines: list[Line]) -> None:
    """Divide strikes that are all in thousandths. It is a fault if they are all far otherwise."""
    spot, options = survey.hints.spot, [line.option for line in lines if line.option]
    if not (spot and options):
        return

    def count_far(by: float, ratio: float = FAR) -> int:
        return sum(not 1.0 / ratio < option["strike"] / by / spot < ratio for option in options)

    far, middle = count_far(1.0), statistics.median(option["strike"] for option in options)
    if far < len(options) or survey.headers.is_mapped("strike"):
        if far:
            survey.warnings.append(f"strike: {far:,} strikes are over {FAR:g} times from the spot.")
    elif not count_far(THOUSANDTHS, math.sqrt(FAR)):
        for option in options:
            option["strike"] /= THOUSANDTHS
        survey.warnings.append("strike: the strikes are in thousandths, and were divided by 1,000.")
        survey.note_unit("strike", "thousandths")
    else:
        cause = f"It is {spot:g}, and far from all the book's strikes, such as {middle:g}."
        remedy = "Use a fit of this underlying, or give its spot."
        if column is not None:
            name = survey.headers.texts[column]
            remedy += (
                f" Or map the column as moneyness={name} if the strikes are relative to the spot, "
                f"or as strike={name} if they are right."
            )
        survey.lack("spot", cause, remedy)


def read_book(
    source: Any,
    hints: Hints,
    deadline: Deadline,
    *,
    is_sized: bool = True,
    fitted: str | None = None,
    is_spot_chosen: bool = False,
    keeps_columns: bool = False,
) -> BookFile:
    """The positions in a file's bytes or a DataFrame. A `FileError` lists all that is missing.

    The book is checked against `hints.spot`, which is the market's, and against `fitted`, which is
    the underlying of its model. Unless `is_sized`, quantities and multipliers are not read. Unless
    it `keeps_columns`, its table may lack some that play no part.
    """
    survey = Survey(source, hints, "report" if keeps_columns else "book", deadline)
    rows = BookRows(survey, is_sized)
    lines = rows.lines()
    if {line.kind for line in lines} - {"passed"} == {"stock"}:
        survey.faults[:] = [fault for fault in survey.faults if fault.field not in _PLAIN_TERMS]
    else:
        rows.options.rights.check_exercise()
    lines, underlying = _of_one_underlying(survey, _with_stems(lines), fitted)
    if not survey.lacks("underlying"):
        _check_spot(survey, rows.spot, lines, is_spot_chosen)
        _check_strikes(survey, rows.strike, lines)
    survey.raise_faults()
    if underlying:
        survey.note("underlying", shown(underlying))
    if rows.lacks_multipliers:
        usual = ", though that of a listed option is usually 100" * rows.options.has_symbols
        survey.warnings.append(f"multiplier: where none is given it is 1{usual}.")
    elif hints.multiplier:
        survey.note("multiplier", f"{hints.multiplier:g} where the book has none, as given")
    return BookFile(lines, underlying, survey.warnings, survey.read, survey.table, survey.mark)
