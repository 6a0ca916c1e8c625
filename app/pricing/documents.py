"""Reading JSON as people send it. This is the only place that turns bytes into values."""

import json
import re
from collections.abc import Iterator
from typing import Any, NoReturn

import numpy as np

from app.checkpoint import CHECKPOINT
from app.problems import MALFORMED, ProblemError
from app.schemas.faults import REPEATED
from app.settings import NESTING, REQUEST_BYTES

_WINDOWS = 2**11, 2**15, 2**18, 2**20
_SPACE = re.compile(r"[ \t\r\n]*")
_NOT_BRACKETS = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++', re.DOTALL)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    CHECKPOINT.check()
    values = dict(pairs)
    if len(values) < len(pairs):
        values = {}
        for key, value in pairs:
            values[key] = REPEATED if key in values else value
    return values


# Integers are read as floats, so that no count of digits is slow or overflows.
_DECODER = json.JSONDecoder(object_pairs_hook=_object, parse_int=float)


def text_of(body: bytes | bytearray) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return body.decode(json.detect_encoding(body)).lstrip("\N{ZERO WIDTH NO-BREAK SPACE}")
    except UnicodeDecodeError as error:
        cause = f"Byte {error.start} is not {error.encoding.upper()}."
        raise ProblemError(MALFORMED, "body", cause, "Save it as UTF-8.") from None


def document_of(text: str) -> Any:
    """One whole JSON value. NaN and repeated keys get through, to be refused by name."""
    if text.count("[") + text.count("{") > NESTING:
        brackets = np.frombuffer(_NOT_BRACKETS.sub("", text).encode(), np.uint8)
        opens = (brackets == ord("[")) | (brackets == ord("{"))
        if np.cumsum(2 * opens.view(np.int8) - 1, dtype=np.int32).max(initial=0) > NESTING:
            raise _too_deep()
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise _malformed(error) from None


def long_document_of(text: str) -> Any:
    """The same of a long text, whose reading can be stopped."""
    reader = Reader(text)
    _, document = reader.value(len(text) + 1)
    reader.ends()
    return document


class TooLongError(ValueError):
    """A value has more characters than it may."""


class Reader:
    """Steps through the envelope of a long body, and leaves each value to the JSON library."""

    def __init__(self, text: str) -> None:
        self._text, self.at = text, 0

    def takes(self, mark: str) -> bool:
        self._skip()
        found = self._text.startswith(mark, self.at)
        self.at += found
        return found

    def needs(self, mark: str) -> None:
        if not self.takes(mark):
            self._fail(f"Expecting '{mark}'", self.at)

    def ends(self) -> None:
        self._skip()
        if self.at < len(self._text):
            self._fail("Extra data", self.at)

    def key(self) -> str:
        _, key = self.value(REQUEST_BYTES)
        if not isinstance(key, str):
            self._fail("Expecting a name in double quotes", self.at)
        self.needs(":")
        return key

    def value(self, longest: int) -> tuple[str, Any]:
        """The next value's text, and that value. Raises `TooLongError`.

        It is parsed within a window, so that one huge value cannot take the time or the memory.
        """
        CHECKPOINT.check()
        self._skip()
        for size in (*(size for size in _WINDOWS if size < longest), longest):
            window = self._text[self.at : self.at + size]
            try:
                value, length = _DECODER.raw_decode(window)
            except RecursionError:
                raise _too_deep() from None
            except json.JSONDecodeError as error:
                is_cut = error.pos > size - 16 or error.msg.startswith("Unterminated")
                if len(window) < size or not is_cut:
                    self._fail(error.msg, self.at + error.pos)
            else:
                self.at += length
                return window[:length], value
        raise TooLongError

    def entries(self) -> Iterator[None]:
        """After a list's opening bracket: yields before each entry, which the caller reads."""
        return self._until("]")

    def keys(self) -> Iterator[str]:
        """After an object's opening brace: yields each key, whose value the caller reads."""
        return (self.key() for _ in self._until("}"))

    def _until(self, closing: str) -> Iterator[None]:
        if not self.takes(closing):
            yield
            while not self.takes(closing):
                self.needs(",")
                yield

    def _skip(self) -> None:
        if space := _SPACE.match(self._text, self.at):
            self.at = space.end()

    def _fail(self, message: str, at: int) -> NoReturn:
        raise _malformed(json.JSONDecodeError(message, self._text, at)) from None


def _malformed(error: json.JSONDecodeError) -> ProblemError:
    cause = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}."
    remedy = "Send one JSON object, with double quotes, and no comments or trailing commas."
    return ProblemError(MALFORMED, "body", cause if error.doc.strip() else "It is empty.", remedy)


def _too_deep() -> ProblemError:
    cause = f"Its nesting is deeper than {NESTING} levels."
    return ProblemError(MALFORMED, "body", cause, "Follow the schema, which needs no more than 6.")
