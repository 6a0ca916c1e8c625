"""The sheets of an xlsx workbook, and their rows.

openpyxl cannot be stopped while it loads shared strings and styles, holds them at many times their
size, and does not tell a formula with no stored value from a blank. So this streams the XML itself.
"""

import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, NamedTuple
from xml.parsers import expat

from solver.files.cells import LONGEST_NUMBER, Percent, Row, Uncomputed
from solver.files.faults import SAVE_AS, FileError, too_many
from solver.limits import FILE_COLUMNS
from solver.protocols import Deadline

_CHUNK = 2**15  # Bytes of XML between looks at the deadline: about 3 ms.
_DEEPEST = 64  # Nested elements. A sheet has fewer than ten.
_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):\1(\d{1,7})"')
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|005F)_")
Attributes = dict[str, str]


class Tab(NamedTuple):
    """A sheet's name, its part of the archive, and whether the user can see it."""

    name: str
    part: str
    is_hidden: bool


def unreadable() -> FileError:
    """The refusal of an archive that is damaged, or holds something else."""
    return FileError("file", "It is zipped, but is no readable xlsx workbook.", SAVE_AS)


def _column_of(reference: str) -> int:
    """From 0, for a reference such as AB12."""
    number = 0
    for letter in reference.rstrip("0123456789")[:4]:
        number = 26 * number + ord(letter) - ord("@")
    return number - 1


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text


class Workbook:
    """An open workbook. `tabs` are its worksheets, in their order."""

    def __init__(self, archive: zipfile.ZipFile, deadline: Deadline) -> None:
        self._archive, self._deadline = archive, deadline
        main = self._links("").get("officeDocument", "xl/workbook.xml")
        links = self._links(main)
        self.tabs: list[Tab] = []
        self._is_from_1904 = False
        for tag, values, _ in self._elements(main, {"sheet", "workbookPr"}):
            if tag == "workbookPr":
                self._is_from_1904 = values.get("date1904") in ("1", "true")
                continue
            link = next((v for name, v in values.items() if name.endswith(":id")), "")
            if "chartsheet" not in (part := links.get(link, "chartsheet")):
                is_hidden = values.get("state", "visible") != "visible"
                self.tabs.append(Tab(values.get("name", ""), part, is_hidden))
            if len(self.tabs) > FILE_COLUMNS:
                raise too_many("sheets", FILE_COLUMNS)
        if not self.tabs:
            raise unreadable()
        self._strings = self._shared_strings(links.get("sharedStrings"))
        self._formats = self._number_formats(links.get("styles"))
        self.hidden_rows = 0  # Of the sheet that was read last.

    def rows(self, tab: Tab, fills_merged: bool = True) -> Iterator[tuple[int, Row]]:
        """Each row that is not empty, with its number from 1.

        Cells that are merged down a column all get the value, if `fills_merged`.
        """
        merged = self._merged_down(tab.part) if fills_merged else {}
        running: dict[int, tuple[int, Any]] = {}  # By column, a merge's last row and its value.
        cells: list[Any] = []
        parts: dict[str, str] = {}
        number, column, self.hidden_rows = 0, -1, 0
        for tag, values, text in self._elements(tab.part, {"row", "c", "v", "f", "t"}):
            if tag == "c":
                column = _column_of(values["r"]) if "r" in values else column + 1
                if parts and (value := self._value(values, parts)) not in (None, ""):
                    if not 0 <= column < FILE_COLUMNS:
                        raise too_many("columns", FILE_COLUMNS)
                    cells += [None] * (column + 1 - len(cells))
                    cells[column] = value
                parts.clear()
            elif tag == "row":
                stated = values.get("r", "")
                number = int(stated) if stated.isdecimal() and len(stated) < 9 else number + 1
                if cells:
                    cells += [None] * (max(running, default=0) + 1 - len(cells))
                    for k, last in merged.get(number, ()):
                        running[k] = last, cells[k] if k < len(cells) else None
                    running = {k: each for k, each in running.items() if each[0] >= number}
                    for k, (_, value) in running.items():
                        cells[k : k + 1] = [value] if k < len(cells) else []
                    self.hidden_rows += values.get("hidden") in ("1", "true")
                    yield number, tuple(cells)
                cells, column = [], -1
            else:
                parts[tag] = parts.get(tag, "") + text

    def _value(self, cell: Attributes, parts: dict[str, str]) -> Any:
        kind, text = cell.get("t", "n"), parts.get("v") or parts.get("t", "")
        if not text:  # A formula may also have given the empty text.
            is_uncomputed = "f" in parts and not (kind == "str" and "v" in parts)
            return Uncomputed(f"={parts['f']}") if is_uncomputed else None
        try:
            if kind == "s":
                return self._strings[int(text)]
            if kind == "b":
                return text == "1"
            if kind == "d":
                return datetime.fromisoformat(text).replace(tzinfo=None)
            if kind == "n" and len(text) <= LONGEST_NUMBER:
                number = int(text) if text.lstrip("-").isdecimal() else float(text)
                return (
                    self._formats[cell["s"]](number) if cell.get("s") in self._formats else number
                )
        except (IndexError, ValueError, OverflowError):
            if kind == "s":
                raise unreadable() from None
        return _unescaped(text)

    def _shared_strings(self, part: str | None) -> list[str]:
        strings: list[str] = []
        runs: list[str] = []
        for tag, _, text in self._elements(part, {"si", "t", "rPh"}) if part else ():
            if tag == "t":
                runs.append(text)
            elif tag == "rPh":  # The run was a guide to pronunciation.
                del runs[-1:]
            else:
                strings.append(_unescaped("".join(runs)))
                runs.clear()
        return strings

    def _number_formats(self, part: str | None) -> dict[str, Callable[[float], Any]]:
        """By a cell's style, what turns its number into a date or a percentage."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format  # It is slow to import.
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

        def as_date(number: float) -> Any:
            return from_excel(number, MAC_EPOCH if self._is_from_1904 else WINDOWS_EPOCH)

        def reader_of(code: str) -> Callable[[float], Any] | None:
            is_percent = "%" in re.sub(r'"[^"]*"|\\.', "", code)
            return as_date if is_date_format(code) else Percent if is_percent else None

        readers = {str(k): reader_of(code) for k, code in BUILTIN_FORMATS.items()}
        styles: list[Callable[[float], Any] | None] = []
        tags = {"numFmt", "xf", "cellStyleXfs", "cellXfs"}
        for tag, values, _ in self._elements(part, tags) if part else ():
            if tag == "numFmt":
                readers[values.get("numFmtId", "")] = reader_of(values.get("formatCode", "")[:255])
            elif tag == "xf":
                styles.append(readers.get(values.get("numFmtId", "")))
            elif tag == "cellStyleXfs":  # Those were named styles, and not those of cells.
                styles.clear()
            else:
                break
        return {str(k): reader for k, reader in enumerate(styles[: 2**16]) if reader}

    def _links(self, part: str) -> dict[str, str]:
        """The parts that a part refers to, both by the link's id and by its kind."""
        folder, name = posixpath.split(part)
        links = {}
        for _, values, _ in self._elements(
            posixpath.join(folder, "_rels", f"{name}.rels"), {"Relationship"}
        ):
            target = posixpath.normpath(posixpath.join(folder, values.get("Target", "")))
            kind = values.get("Type", "").rpartition("/")[2]
            links[values.get("Id", "")] = links[kind] = target.lstrip("/")
        return links

    def _merged_down(self, part: str) -> dict[int, list[tuple[int, int]]]:
        """By first row, the column and last row of each merge. A sheet lists them at its end."""
        merged: dict[int, list[tuple[int, int]]] = {}
        tail = b""
        for chunk in self._chunks(part):
            for letters, first, last in _MERGED_DOWN.findall(tail + chunk):
                if (column := _column_of(letters.decode())) < FILE_COLUMNS:
                    merged.setdefault(int(first), []).append((column, int(last)))
            tail = chunk[-40:]
        return merged

    def _chunks(self, part: str) -> Iterator[bytes]:
        return chunks_of(self._archive, part, self._deadline)

    def _elements(self, part: str, tags: set[str]) -> Iterator[tuple[str, Attributes, str]]:
        """The tag, attributes and text of each element with one of `tags`, as it ends."""
        opened: list[Attributes] = []
        ended: list[tuple[str, Attributes, str]] = []
        text: list[str] = []

        def start(_: str, attributes: Attributes) -> None:
            opened.append(attributes)
            text.clear()

        def end(name: str) -> None:
            attributes = opened.pop()
            if name in tags or (name := name.rpartition(":")[2]) in tags:
                ended.append((name, attributes, "".join(text)))

        def refuse(*_: Any) -> None:
            raise unreadable()

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = text.append
        parser.StartDoctypeDeclHandler = refuse  # Entities could expand without bound.
        fed = 0
        try:
            for chunk in self._chunks(part):
                parser.Parse(chunk)
                fed += len(chunk)
                # No tag or cell is this long, and expat would scan it afresh for each chunk.
                is_stuck = fed - parser.CurrentByteIndex > 32 * _CHUNK or len(text) > 256
                if is_stuck or len(opened) > _DEEPEST:
                    refuse()
                yield from ended
                ended.clear()
            parser.Parse(b"", True)
        except (expat.ExpatError, LookupError):
            raise unreadable() from None
        yield from ended


def chunks_of(archive: zipfile.ZipFile, part: str, deadline: Deadline) -> Iterator[bytes]:
    """The bytes of one part of an archive, with a look at the deadline between pieces."""
    file: Any = None
    while True:
        deadline.check()
        try:
            file = file or archive.open(part)
            chunk = file.read(_CHUNK)
        except Exception:  # A damaged archive may raise anything.
            raise unreadable() from None
        if not chunk:
            return
        yield chunk
