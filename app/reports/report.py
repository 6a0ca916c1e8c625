"""What the reports on a book share: their opening, their positions, and their formats."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from app.reports import sheets
from app.schemas.reports import Format
from solver import CombinedRisk, Explanation, Fit, Risk
from solver.files.books.book import BookFile
from solver.files.books.line import Line
from solver.fits.together import warnings_of

MOST_LINES = 20  # Of one list in a summary.

Found = TypeVar("Found", bound=Risk | CombinedRisk | Explanation)
Records = list[dict[str, Any]]


def figure(value: float, largest: float | None = None) -> str:
    """A number for the terminal, with the decimals that give the largest of its kind 5 digits."""
    size = abs(value if largest is None else largest)
    decimals = min(max(4 - math.floor(math.log10(size)), 0), 6) if size else 0
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def some(lines: Sequence[str]) -> Iterator[str]:
    """The first lines of a list, and a count of the rest."""
    yield from lines[:MOST_LINES]
    if len(lines) > MOST_LINES:
        yield f"  and {len(lines) - MOST_LINES:,} more"


def rows_of(records: Records) -> sheets.Rows:
    """With a header."""
    return [list(records[0]), *(list(each.values()) for each in records)] if records else []


class Sources(NamedTuple):
    """A `book` and the `fits` that it is priced under. Its change is explained from `start`."""

    book: BookFile
    fits: Sequence[Fit]
    start: Sequence[Fit] = ()

    @property
    def all_fits(self) -> list[Fit]:
        return [*self.start, *self.fits]

    @property
    def lines(self) -> list[Line]:
        """Those of the book that are positions, whether or not they could be read."""
        return [line for line in self.book.lines if line.kind != "passed"]

    @property
    def warnings(self) -> list[str]:
        """Those of the fits and the book."""
        of_the_end = warnings_of(self.fits, "end: " * bool(self.start))
        return [*warnings_of(self.start, "start: "), *of_the_end, *self.book.warnings]


@dataclass(frozen=True)
class Report(ABC, Generic[Found]):
    """What was `found` of a book, with the `sources` that it was found from."""

    found: Found
    sources: Sources

    SHEETS: ClassVar[tuple[str, ...]]  # All that its workbook may have.

    @abstractmethod
    def _sheets(self) -> dict[str, sheets.Rows]:
        """Those of the workbook, by name."""

    @abstractmethod
    def _tables(self) -> Mapping[str, Records]:
        """Those that follow the positions in a CSV file."""

    @property
    def warnings(self) -> list[str]:
        """All but those of single positions."""
        return [*self.sources.warnings, *self.found.warnings]

    @property
    def scenario_rows(self) -> int:
        """How many rows its tables of scenarios have."""
        return 0

    def lines(self) -> Iterator[tuple[Line, str, Any]]:
        """For each position: its line in the book, what to call it, and its entry."""
        for line, entry in zip(self.sources.lines, self.found.positions, strict=True):
            yield line, f"{line.name} (row {line.row})" if line.id else line.name, entry

    def actions(self) -> Iterator[str]:
        """Positions that failed, and warnings."""
        failed, remarks = list[str](), list[str]()
        for line, name, entry in self.lines():
            if entry.result:
                remarks += [f"{name}: {warning}" for warning in entry.result.warnings]
            else:
                failed.append(f"  {name}: {str(entry.error).removeprefix(f'row {line.row}: ')}")
        if failed:
            yield from ("Failed, and left out of every figure:", *some(failed))
        yield from some([f"Warning: {warning}" for warning in (*self.warnings, *remarks)])

    def encoded(self, form: Format) -> bytes:
        """The whole report, as a file."""
        if form == "xlsx":
            return sheets.as_workbook(self._sheets())
        if form == "csv":
            return sheets.as_csv(self._one_table(), self.sources.book)
        return json.dumps(self.found.to_dict() | {"warnings": self.warnings}).encode() + b"\n"

    def _summary_sheet(self, notes: Mapping[str, str], *more: list[Any]) -> sheets.Rows:
        markets = (
            [name, fit.fields["market"].get(name), fit.underlying]
            for fit in self.sources.all_fits
            for name in ("spot", "valuation_date")
        )
        return [
            *([name, value, notes.get(name)] for name, value in self.found.total.to_row().items()),
            [],
            *more,
            *markets,
            *([what, source] for what, source in self.sources.book.read),
            [],
            *([line.strip()] for line in self.actions()),
        ]

    def _positions(self, also_added: tuple[str, ...] = ()) -> list[list[Any]]:
        """The book's own rows and columns, and then each position's figures."""
        found = self.found.rows()
        added = [name for name in found[0] if name != "id"]
        header, own = sheets.padded(self.sources.book)
        results = iter(found)
        figures = (
            {"warnings": f"Passed over, since {line.reason}."}
            if line.kind == "passed"
            else next(results)
            for line in self.sources.book.lines
        )
        return [
            [*sheets.own_header(header, [*added, *also_added]), *added],
            *([*row, *map(each.get, added)] for row, each in zip(own, figures, strict=True)),
        ]

    def _one_table(self) -> sheets.Rows:
        """CSV has no sheets, so a first column says which table each row is of."""
        others = {
            "total": [self.found.total.to_row()],
            **self._tables(),
            "warnings": [{"warnings": warning} for warning in self.warnings],
        }
        names = tuple(dict.fromkeys(n for rows in others.values() for row in rows for n in row))
        header, *positions = self._positions(("table", *names))
        header += [name for name in names if name not in header]
        return [
            ["table", *header],
            *(["positions", *row, *[None] * (len(header) - len(row))] for row in positions),
            *([table, *map(row.get, header)] for table, rows in others.items() for row in rows),
        ]
