"""Writing rows as CSV or xlsx, so that a spreadsheet takes no text of a user's for a formula."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from datetime import datetime, time
from itertools import zip_longest
from typing import Any

from app.checkpoint import CHECKPOINT
from app.problems import INVALID, UNAVAILABLE, ProblemError, quoted
from solver.files.books.book import BookFile
from solver.files.sources.cells import Percent

Rows = Sequence[Sequence[Any]]

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"\s*[+-]?\$?[\d.,' ]*(e[+-]?\d+)?%?\s*|-+", re.IGNORECASE)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LONGEST_CELL = 32_767  # Characters in a workbook's cell.
_MOST_ROWS = 2**20  # In one of its sheets.
_WIDTHS = 10, 40  # Of a column, in characters.
_MEASURED_ROWS = 1000  # Those at the top, which set the widths.


def is_workbook(name: str | None) -> bool:
    """Whether a file's name asks for xlsx."""
    return (name or "").lower().endswith(".xlsx")


def looks_like_formula(cell: Any) -> bool:
    """Whether a spreadsheet would run this cell of a CSV file."""
    return (
        isinstance(cell, str) and bool(_FORMULA.match(cell)) and not _SIGNED_NUMBER.fullmatch(cell)
    )


def own_header(own: Sequence[str], added: Sequence[str]) -> list[str]:
    """A user's columns. One that has one of the `added` names is kept, under another."""
    taken, header = {*added, *own}, []
    for name in own:
        if name.strip().lower() in added:
            while name in taken or name.strip().lower() in added:
                name += "_input"
            taken.add(name)
        header.append(name)
    return header


def padded(book: BookFile) -> tuple[list[str], list[list[Any]]]:
    """A book's header and rows, all of one width."""
    header, rows = book.table.header, [row for _, row in book.table.rows]
    width = max(len(header), *map(len, rows), 0)
    return (
        [*header, *[""] * (width - len(header))],
        [[*row, *[None] * (width - len(row))] for row in rows],
    )


def _csv_cell(cell: Any, has_decimal_comma: bool) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, float):
        text = f"{100 * cell:.12g}%" if isinstance(cell, Percent) else repr(float(cell))
        return text.replace(".", "," if has_decimal_comma else ".")
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return f"'{cell}" if looks_like_formula(cell) else "" if cell is None else str(cell)


def as_csv(rows: Rows, book: BookFile) -> bytes:
    """CSV in a book's delimiter and decimal mark.

    It is UTF-8, with the byte-order mark that spreadsheets need if the book was not plain UTF-8.
    """
    text, origin = io.StringIO(), book.table.origin
    writer = csv.writer(text, delimiter=origin.delimiter or ",")
    for row in rows:
        CHECKPOINT.check()
        writer.writerow([_csv_cell(cell, book.mark == "comma") for cell in row])
    is_plain = origin.encoding in ("utf_8", "ascii") or text.getvalue().isascii()
    return text.getvalue().encode("utf-8" if is_plain else "utf-8-sig", "replace")


def as_workbook(sheets: Mapping[str, Rows]) -> bytes:
    """An xlsx workbook with these sheets."""
    import openpyxl  # It is slow to import.

    book, data = openpyxl.Workbook(write_only=True), io.BytesIO()
    try:
        try:
            for name, rows in sheets.items():
                _fill(book.create_sheet(name), rows)
        finally:
            book.save(data)  # Only this removes the temporary file in which a sheet is drafted.
    except OSError as error:
        cause, remedy = f"The workbook cannot be drafted: {error.strerror}.", "Ask for CSV or JSON."
        raise ProblemError(UNAVAILABLE, None, cause, remedy) from None
    return data.getvalue()


def _fill(sheet: Any, rows: Rows) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    def cell_of(value: Any) -> Any:
        if isinstance(value, Percent):
            cell = WriteOnlyCell(sheet, value)
            cell.number_format = "0.##%"
            return cell
        if not isinstance(value, str):
            return value
        if len(value) > _LONGEST_CELL:
            cause = f"The cell {quoted(value)} is too long for a workbook."
            raise ProblemError(INVALID, None, cause, "Shorten it, or ask for CSV.")
        cell = WriteOnlyCell(sheet, _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", value))
        cell.data_type = "s"  # Else one that starts with = would be a formula.
        return cell

    if len(rows) > _MOST_ROWS:
        cause = f"The sheet {sheet.title} has more rows than a workbook may."
        raise ProblemError(INVALID, None, cause, "Ask for CSV, or for fewer scenarios.")
    for across, column in enumerate(zip_longest(*rows[:_MEASURED_ROWS], fillvalue=""), 1):
        longest = max(12 if isinstance(value, float) else len(str(value)) for value in column)
        width = min(max(longest + 2, _WIDTHS[0]), _WIDTHS[1])
        sheet.column_dimensions[get_column_letter(across)].width = width
    for row in rows:
        CHECKPOINT.check()
        sheet.append([cell_of(value) for value in row])
