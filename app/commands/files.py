"""Reading and writing the files that a command is given, so that nothing is lost."""

import contextlib
import io
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from solver import InputError
from solver.files.documents import DOCUMENT_BYTES
from solver.files.faults import FileError
from solver.files.layout import Layout
from solver.files.sources.cost import ZIP
from solver.files.tables.headers import Headers
from solver.files.tables.names import BOOK_NAMES
from solver.limits import FILE_BYTES
from solver.saving import write_whole

STANDARD = "-"  # Standard input, or standard output.


class MisuseError(Exception):
    """The command was called wrongly, or a file cannot be opened."""


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Turn the failure to open a file into misuse."""
    try:
        yield
    except OSError as error:
        raise MisuseError(
            f"cannot read {error.filename or 'the input'}: {error.strerror}."
        ) from None


def read(file: str, limit: int) -> bytes:
    """Up to one byte past `limit`, so that the caller can refuse it."""
    with (
        reading(),
        open(
            sys.stdin.fileno() if file == STANDARD else file, "rb", closefd=file != STANDARD
        ) as source,
    ):
        return source.read(limit + 1)


@contextlib.contextmanager
def saving_layout(flags: dict[str, Any]) -> Iterator[Callable[[Layout], None]]:
    """What saves a layout, if `--save-layout` asks. A refusal saves the one that it proposes."""
    if (name := flags.get("save_layout")) is None:
        yield lambda _: None
        return
    require_writable(name, [flags.get(each) for each in ("file", "output", "plot")])
    if os.path.isfile(name) and os.path.getsize(name):
        try:
            Layout.of(read(name, DOCUMENT_BYTES))
        except InputError:
            raise overwrites(name, "it is not a layout") from None
    try:
        yield lambda layout: write(name, layout.encoded())
    except FileError as error:
        if error.layout and not is_same(name, flags.get("layout")):
            write(name, error.layout)
            print(
                f"jumpmesh: {name} has a proposed layout. Check it, and give it as --layout.",
                file=sys.stderr,
            )
        raise


def is_same(output: str | None, other: str | None) -> bool:
    """Whether an output is another file of the command's: by any link, or as its standard input."""
    if output in (None, STANDARD) or other is None:
        return False
    assert output is not None
    try:
        theirs = os.fstat(sys.stdin.fileno()) if other == STANDARD else os.stat(other)
        return os.path.isfile(output) and os.path.samestat(os.stat(output), theirs)
    except (OSError, ValueError):
        return os.path.realpath(output) == os.path.realpath(other)


def require_writable(output: str | None, spared: Iterable[str | None] = ()) -> None:
    """Raise now, and not after the work, if an output cannot be written or is one of `spared`."""
    if output is None or output == STANDARD:
        return
    if any(is_same(output, other) for other in spared):
        raise overwrites(output, "this command also reads or writes it")
    is_locked = os.path.exists(output) and not os.access(output, os.W_OK)
    is_device = os.path.exists(output) and not os.path.isfile(output)
    folder = os.path.dirname(os.path.realpath(output))
    if is_locked or os.path.isdir(output) or not (is_device or os.access(folder, os.W_OK)):
        raise MisuseError(
            f"cannot write {output}: it is a folder or locked, or its folder is missing or locked."
        )


def require_no_input(output: str | None, sheets: Iterable[str]) -> None:
    """Raise if a report would replace a fit, a book, or a workbook with other `sheets`."""
    if not (output and os.path.isfile(output) and os.access(output, os.R_OK)):
        return
    data = read(output, FILE_BYTES)
    if data.startswith(ZIP):
        import openpyxl  # It is slow to import.

        try:
            names = openpyxl.load_workbook(io.BytesIO(data), read_only=True).sheetnames
        except Exception:  # A damaged archive may raise anything.
            names = []
        if not names or set(names) - set(sheets):
            raise overwrites(output, "it is a workbook with other sheets, which would be lost")
    elif b'"rmse_implied_volatility"' in data:
        raise overwrites(output, "it is a fit")
    elif b"error_estimate" not in data and _is_of_options(data):
        raise overwrites(output, "it is a book or a chain, and not an earlier report")


def _is_of_options(data: bytes) -> bool:
    """Whether one of a file's first lines is a header of a table of options."""
    headers, lines = Headers(BOOK_NAMES, Layout()), data[: 2**14].decode("latin-1").splitlines()
    return any(headers.score(tuple(re.split('[,;|\t"]', line))) > 1 for line in lines)


def overwrites(output: str, reason: str) -> MisuseError:
    """The refusal of an output that would destroy something."""
    return MisuseError(f"will not write over {output}: {reason}. Name another file.")


def write(file: str | None, data: bytes) -> None:
    """To standard output for no file. A file is written whole, or is left as it was."""
    try:
        if file is None or file == STANDARD:
            with open(sys.stdout.fileno(), "wb", closefd=False) as output:
                sys.stdout.flush()
                output.write(data)
        else:
            write_whole(file, data)
    except OSError as error:
        raise MisuseError(f"cannot write {file or 'the output'}: {error.strerror}.") from None
