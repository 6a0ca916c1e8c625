"""From a path, a file's bytes or a DataFrame to numbered rows of cells."""

import gzip
import io
import itertools
import os
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from solver.errors import InputError
from solver.files import delimited
from solver.files.cells import Row, listed, shown, text_of
from solver.files.cost import GZIP, ZIP, archive_of, is_workbook, unzipped_size
from solver.files.faults import MB, SAVE_AS, FileError, too_many
from solver.files.workbook import Tab, Workbook, chunks_of, unreadable
from solver.limits import FILE_BYTES, FILE_COLUMNS, FILE_ROWS, UNZIPPED_BYTES
from solver.protocols import Deadline

Numbered = tuple[int, Row]  # A row's number in the file, from 1, and its cells.
Score = Callable[[Row], int]  # How much a row looks like a header.

TITLE_ROWS = 60  # The header is looked for among this many.
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_FRAME_BATCH = 500  # Rows of a DataFrame between looks at the deadline.


class Origin(NamedTuple):
    """How a file was written. A sheet or a DataFrame has no `delimiter`."""

    delimiter: str | None = None
    encoding: str = "utf-8"
    sheet: str | None = None
    is_packed: bool = False  # A workbook or an archive, which holds more than its rows.


def content_of(source: Any) -> Any:
    """The bytes of a path or an open file; or the bytes or DataFrame that was given."""
    if isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            return file.read(FILE_BYTES + 1)
    if hasattr(source, "columns"):
        return source
    content = source.read(FILE_BYTES + 1) if hasattr(source, "read") else source
    if not isinstance(content, str | bytes | bytearray):
        cause = f"A {type(source).__name__} is not a table."
        raise InputError("source", cause, "Give a path, an open file, its bytes or a DataFrame.")
    return content.encode() if isinstance(content, str) else bytes(content)


def rows_in(
    source: Any, sheet: str | None, score: Score, warnings: list[str], deadline: Deadline
) -> tuple[Origin, Iterator[Numbered]]:
    """The rows of a DataFrame, or of the bytes of a file. `score` picks a delimiter or a sheet."""
    if not isinstance(source, bytes):
        return Origin(), _frame_rows(source, deadline)
    _require_small(len(source), FILE_BYTES, "It")
    if source.startswith(_OLD_WORKBOOK):
        raise FileError("file", "It is an old xls workbook, or has a password.", SAVE_AS)
    is_packed = source.startswith((ZIP, GZIP))
    if source.startswith(ZIP):
        if (archive := archive_of(source)) is None:
            raise unreadable()
        if is_workbook(archive):
            _require_small(unzipped_size(archive), UNZIPPED_BYTES, "Unzipped, it")
            book = Workbook(archive, deadline)
            tab = _chosen_tab(book, sheet, score, warnings)
            return Origin(sheet=tab.name, is_packed=True), _sheet_rows(book, tab, warnings)
        source = _unzipped(archive, deadline)
    elif source.startswith(GZIP):
        source = _gunzipped(source, deadline)
    if sheet is not None:
        warnings.append("sheet: ignored, since the file is not a workbook.")
    if max(source.count(b"\n"), source.count(b"\r")) > delimited.MOST_LINES:
        raise too_many("lines", delimited.MOST_LINES)
    encoding, is_sure = delimited.encoding_of(source, deadline)
    if not is_sure:
        warnings.append(f"file: it is not UTF-8, and was read as {encoding}.")
    delimiter = _delimiter_of(source, encoding, score, deadline)
    rows = delimited.rows_of(source, encoding, delimiter, deadline)
    return Origin(delimiter, encoding, is_packed=is_packed), rows


def _require_small(size: int, limit: int, subject: str) -> None:
    if size > limit:
        raise FileError("file", f"{subject} is larger than {limit // MB} MiB.", "Split it.")


def _unzipped(archive: zipfile.ZipFile, deadline: Deadline) -> bytes:
    """The one file in an archive, as exchanges publish them."""
    names = [name for name in archive.namelist() if not name.endswith("/") and "MACOSX" not in name]
    if len(names) != 1:
        raise FileError(
            "file", f"It is an archive of {len(names)} files.", "Unzip the one to read."
        )
    _require_small(unzipped_size(archive), FILE_BYTES, "Unzipped, it")
    return b"".join(chunks_of(archive, names[0], deadline))


def _gunzipped(data: bytes, deadline: Deadline) -> bytes:
    file, whole = gzip.GzipFile(fileobj=io.BytesIO(data)), io.BytesIO()
    while True:
        deadline.check()
        try:
            chunk = file.read1(MB)
        except (OSError, EOFError, zlib.error):
            raise FileError("file", "It is a damaged gzip file.", "Download it again.") from None
        if not whole.write(chunk):
            return whole.getvalue()
        _require_small(whole.tell(), FILE_BYTES, "Unzipped, it")


def _delimiter_of(data: bytes, encoding: str, score: Score, deadline: Deadline) -> str:
    """The one under which some leading row looks most like a header, or else has most cells."""
    start = data[:4096].decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    if start.startswith(("<", "{", "[{", "[[", "[\n", "[\r", "%PDF")):
        raise FileError("file", "It is not a table.", SAVE_AS)

    def merit(delimiter: str) -> tuple[int, int]:
        best = 0, 0
        try:
            rows = delimited.rows_of(data, encoding, delimiter, deadline)
            for _, row in itertools.islice(rows, TITLE_ROWS):
                best = max(best, (score(row), len(row)))
        except FileError:  # It is raised again if this delimiter is chosen.
            pass
        return best

    return max(delimited.DELIMITERS, key=merit)


def _chosen_tab(book: Workbook, wanted: str | None, score: Score, warnings: list[str]) -> Tab:
    """The sheet that is named; or else the visible one that looks most like a table of options."""
    names = [tab.name for tab in book.tabs]
    if wanted is not None:
        by_key = {str(k): tab for k, tab in enumerate(book.tabs, 1)}
        by_key |= {text_of(tab.name).casefold(): tab for tab in book.tabs}
        if (key := text_of(wanted).casefold()) not in by_key:
            cause = f"The workbook has no sheet {shown(wanted)}."
            raise FileError("sheet", cause, f"Give one of {listed(names)}.", "|".join(names[:5]))
        return by_key[key]
    if len(book.tabs) == 1:
        return book.tabs[0]
    scores = {}
    for tab in book.tabs:
        try:
            rows = itertools.islice(book.rows(tab, fills_merged=False), TITLE_ROWS)
            scores[tab] = max((score(row) for _, row in rows), default=-1)
        except FileError:  # It is raised again if this sheet is chosen.
            scores[tab] = 0
    chosen = max(book.tabs, key=lambda tab: (not tab.is_hidden, scores[tab]))
    others = [
        tab.name + " (hidden)" * tab.is_hidden
        for tab in book.tabs
        if tab != chosen and scores[tab] >= 0
    ]
    if others:
        warnings.append(
            f"sheet: only the sheet {shown(chosen.name)} was read, and not {listed(others)}. "
            "Name a sheet to read that one."
        )
    return chosen


def _sheet_rows(book: Workbook, tab: Tab, warnings: list[str]) -> Iterator[Numbered]:
    yield from book.rows(tab)
    if book.hidden_rows:
        warnings.append(f"file: {book.hidden_rows:,} hidden or filtered rows were read too.")


def _frame_rows(frame: Any, deadline: Deadline) -> Iterator[Numbered]:
    """The header is row 0, so that the first row of data is row 1."""
    if len(frame) > FILE_ROWS:
        raise too_many("rows", FILE_ROWS)
    if len(frame.columns) > FILE_COLUMNS:
        raise too_many("columns", FILE_COLUMNS)
    is_labelled = any(frame.index.names)
    frame = frame.reset_index(drop=not is_labelled, allow_duplicates=True)
    yield 0, tuple(" ".join(map(str, n)) if isinstance(n, tuple) else n for n in frame.columns)
    for at in range(0, len(frame), _FRAME_BATCH):
        deadline.check()
        part = frame.iloc[at : at + _FRAME_BATCH]
        cells = part.astype(object).where(part.notna(), None).to_numpy().tolist()
        yield from enumerate((tuple(map(_scalar, row)) for row in cells), at + 1)


def _scalar(cell: Any) -> Any:
    """A DataFrame's list, such as a schedule, as a file would have it in one cell."""
    is_list = not isinstance(cell, str) and isinstance(cell, Collection)
    return " ".join(map(str, cell)) if is_list else cell
