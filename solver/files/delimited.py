"""The rows of a CSV file, in whatever encoding and with whatever delimiter."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Iterator

from solver.files.cells import Row
from solver.files.faults import MB, SAVE_AS, FileError
from solver.protocols import Deadline

DELIMITERS = ",", ";", "\t", "|"
LONGEST_ROW = (
    MB // 4
)  # Characters. The csv module holds a whole row, at up to 60 bytes a character.
MOST_LINES = 2**21  # Blank ones too. It is twice what a spreadsheet can save.
_CHECK_EVERY = 2**15  # Characters between looks at the deadline.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN_LINE = re.compile(rb"[\x80-\xff][^\r\n]{0,400}")
_EVIDENCE = 2000  # Lines that are not ASCII, from anywhere in the file, that show its encoding.


def _decodes(data: bytes, encoding: str, deadline: Deadline) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for at in range(0, len(data), MB):
            deadline.check()
            decoder.decode(data[at : at + MB], final=at + MB >= len(data))
    except UnicodeError:
        return False
    return True


def encoding_of(data: bytes, deadline: Deadline) -> tuple[str, bool]:
    """The encoding, and whether the bytes leave no doubt of it."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name, True
    if (head := data[:400]).count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", True
    if _decodes(data, "utf-8", deadline):
        return "utf-8", True
    lines: dict[bytes, None] = {}
    for found in _FOREIGN_LINE.finditer(data):
        deadline.check()
        lines[found[0]] = None
        if len(lines) >= _EVIDENCE:
            break
    evidence = b"\n".join(lines)
    # Western text has its accents one or two at a time. Other scripts have whole words of them.
    if re.search(rb"[\x80-\xff]{4}", evidence):
        import charset_normalizer

        for match in charset_normalizer.from_bytes(evidence):
            if not match.encoding.startswith("utf") and _decodes(data, match.encoding, deadline):
                return match.encoding, False
    return "cp1252" if _decodes(data, "cp1252", deadline) else "latin-1", False


class _Lines:
    """A file's lines, for `csv.reader`. `held` are those of the row that is being read."""

    def __init__(self, data: bytes, encoding: str, deadline: Deadline) -> None:
        self._text = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        self._deadline = deadline
        self.held: list[str] = []
        self.has_ended = False

    def __iter__(self) -> Iterator[str]:
        unchecked = length = 0
        for number in itertools.count():
            if not (line := self._text.readline(LONGEST_ROW + 1)):
                self.has_ended = True
                return
            length = length + len(line) if self.held else len(line)
            if length > LONGEST_ROW:
                raise csv.Error
            if (unchecked := unchecked + len(line) + 20) > _CHECK_EVERY:
                self._deadline.check()
                unchecked = 0
            line = (line if number else line.lstrip("\ufeff")).rstrip("\x1a\x00")
            if "\x00" in line:
                raise FileError("file", "It is not a table.", SAVE_AS)
            self.held.append(line)
            yield line


def _unclosed(number: int) -> FileError:
    cause = f"A quotation mark in row {number:,} is not closed, and hides the rows after it."
    return FileError("file", cause, "Close it, or remove it.")


def rows_of(
    data: bytes, encoding: str, delimiter: str, deadline: Deadline
) -> Iterator[tuple[int, Row]]:
    """Each row that is not empty, with its number from 1."""
    lines, number, width = _Lines(data, encoding, deadline), 0, 2
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for number, cells in enumerate(reader, 1):
            # A note may have several lines, but they do not each look like a row.
            whole = sum(line.count(delimiter) >= width - 1 for line in lines.held[1:])
            if lines.has_ended or (2 * whole >= len(lines.held) and len(cells) <= width):
                raise _unclosed(number)
            lines.held.clear()
            if any(cells):
                width = max(width, len(cells))
                yield number, tuple(cells)
    except UnicodeError:
        raise FileError("file", f"It is not all {encoding}.", "Save it as UTF-8.") from None
    except csv.Error:
        if len(lines.held) > 1:
            raise _unclosed(number + 1) from None
        cause = f"Row {number + 1:,} is too long for a table."
        raise FileError("file", cause, "Put each option on a line of its own.") from None
