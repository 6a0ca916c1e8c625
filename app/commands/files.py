"""Reading and writing the files that a command is given, so that nothing is lost."""

import contextlib
import os
import secrets
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from app.pricing.documents import document_of, text_of
from app.problems import INVALID, ProblemError
from solver.files.fit import FIT_BYTES

STANDARD = "-"  # Standard input, or standard output.


class MisuseError(Exception):
    """The command was called wrongly, or a file cannot be opened."""


def read(file: str, limit: int) -> bytes:
    """Up to one byte past `limit`, so that the caller can refuse it."""
    try:
        if file == STANDARD:
            return sys.stdin.buffer.read(limit + 1)
        with open(file, "rb") as source:
            return source.read(limit + 1)
    except OSError as error:
        raise MisuseError(f"cannot read {file}: {error.strerror}.") from None


def read_object(flag: str, file: str) -> dict[str, Any]:
    """The JSON object in the file that a flag names."""
    return object_in(flag, read(file, FIT_BYTES))


def object_in(flag: str, data: bytes) -> dict[str, Any]:
    """The JSON object in what a flag gives."""
    try:
        document = document_of(text_of(data))
    except ProblemError as error:
        raise ProblemError(INVALID, flag, error.problem.cause, error.problem.remedy) from None
    if not isinstance(document, dict):
        raise ProblemError(INVALID, flag, "It is not a JSON object.", "Give its fields in braces.")
    return document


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
        elif os.path.exists(file) and not os.path.isfile(file):  # A pipe, or a device.
            Path(file).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(file)), data)
    except OSError as error:
        raise MisuseError(f"cannot write {file or 'the output'}: {error.strerror}.") from None


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_name(f".jumpmesh-{secrets.token_hex(4)}")
    try:
        with open(draft, "xb") as new:
            if path.exists():
                os.chmod(draft, path.stat().st_mode)
            new.write(data)
            new.flush()
            os.fsync(new.fileno())
        os.replace(draft, path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
