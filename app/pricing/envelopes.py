"""Long requests, read one member at a time: a chain's options, a book's positions, or quotes.

So reading can be stopped, a list past its limit is refused before its end, and the members are
never all held as parsed values.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

from app.checkpoint import CHECKPOINT
from app.pricing.documents import Reader, TooLongError, document_of
from app.problems import INVALID, TOO_LARGE, Fault, ProblemError
from app.schemas.calibration import CalibrationRequest, Quote
from app.schemas.faults import MOST_FAULTS, Schema, validated
from app.settings import FIELD_BYTES, MB, REQUEST_BYTES
from solver.limits import CHAIN_OPTIONS, QUOTES
from solver.portfolio.limits import POSITIONS

MOST_MEMBERS = {"options": CHAIN_OPTIONS, "positions": POSITIONS, "quotes": QUOTES}
MOST_FIELDS = 100  # No request has a fifth as many, so one of these is refused by its name.


class Envelope(NamedTuple):
    """A request as the JSON texts of its `fields`, and of the `members` of the list `name`.

    Among the fields that list is empty. `name` is None if the request has no such list.
    """

    fields: list[tuple[str, str]]
    name: str | None
    members: list[str]

    @classmethod
    def read(cls, reader: Reader, names: Mapping[str, int], path: str = "") -> Self:
        """After its opening brace. `names` has the lists that it may hold, with their limits."""
        fields: list[tuple[str, str]] = []
        name, members = None, []
        for key in reader.keys():  # noqa: SIM118
            if name is None and key in names and reader.takes("["):
                name, members, text = key, _members(reader, path + key, names[key]), "[]"
            else:
                text = _text(reader, path.rstrip(".") or "body", FIELD_BYTES)
            if len(fields) < MOST_FIELDS:
                fields.append((key, text))
        return cls(fields, name, members)

    @property
    def head(self) -> str:
        """The request with no members, as JSON."""
        return _object_of(self.fields)

    @property
    def text(self) -> str:
        """The whole request, as JSON."""
        listed = f"[{','.join(self.members)}]"
        return _object_of([(k, listed if k == self.name else text) for k, text in self.fields])


def _object_of(fields: list[tuple[str, str]]) -> str:
    return "{" + ",".join(f"{json.dumps(key)}:{text}" for key, text in fields) + "}"


def _members(reader: Reader, path: str, most: int) -> list[str]:
    members: list[str] = []
    for _ in reader.entries():
        if len(members) == most:
            cause = f"It has more than {most} entries."
            raise ProblemError(INVALID, path, cause, f"Give at most {most} in one request.")
        members.append(_text(reader, f"{path}[{len(members)}]", REQUEST_BYTES))
    return members


def _text(reader: Reader, path: str, longest: int) -> str:
    try:
        return reader.value(longest)[0]
    except TooLongError:
        cause = f"One value in it is longer than {longest // MB} MiB."
        remedy = "Shorten its lists, and check the names of its fields."
        raise ProblemError(TOO_LARGE, path, cause, remedy) from None


class _Parsed:
    """Members that are parsed as they are taken."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._texts = texts

    def __len__(self) -> int:
        return len(self._texts)

    def __iter__(self) -> Iterator[Any]:
        for text in self._texts:
            CHECKPOINT.check()
            yield document_of(text)


def request_of(schema: type[Schema], head: str, name: str, members: Sequence[str]) -> Schema:
    """A request from its `head`. The members of its list `name` are left for its order to check."""
    return validated(schema, document_of(head)).model_copy(update={name: _Parsed(members)})


def long_request(schema: type[Schema], text: str) -> Schema:
    """As `request_of`, from the whole text."""
    (name,) = MOST_MEMBERS.keys() & schema.model_fields
    reader = Reader(text)
    if not reader.takes("{"):
        return validated(schema, document_of(_text(reader, "body", REQUEST_BYTES)))
    envelope = Envelope.read(reader, {name: MOST_MEMBERS[name]})
    reader.ends()
    return request_of(schema, envelope.head, name, envelope.members)


def calibration_request(text: str) -> CalibrationRequest:
    """A fit needs all its quotes, so a bad one refuses the whole."""
    request = long_request(CalibrationRequest, text)
    quotes, faults = list[Quote](), list[Fault]()
    for place, document in enumerate(request.quotes):
        try:
            quotes.append(validated(Quote, document, f"quotes[{place}]"))
        except ProblemError as error:
            if error.kind is not INVALID:
                raise
            if len(faults := faults + error.problem.errors) >= MOST_FAULTS:
                break
    if faults:
        first, *others = faults[:MOST_FAULTS]
        raise ProblemError(INVALID, first.field, first.cause, first.remedy, others=others)
    return request.model_copy(update={"quotes": quotes})
