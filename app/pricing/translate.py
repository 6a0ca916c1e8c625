"""The solver's translator for a request: it takes schemas, and refuses with problems."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import BaseModel

import solver
from app.checkpoint import CHECKPOINT
from app.problems import INVALID, ProblemError
from solver import InputError
from solver.contracts.kinds import Product
from solver.limits import DEFAULT_TOLERANCE
from solver.schema import translator
from solver.schema.notes import note_of


def _fields_of(given: Any) -> Any:
    """A schema's fields as dictionaries and lists. Unlike `model_dump`, it leaves dates as read."""
    if isinstance(given, BaseModel):
        return {name: _fields_of(v) for name, v in vars(given).items() if v is not None}
    if isinstance(given, list) and given and isinstance(given[0], BaseModel):
        return list(map(_fields_of, given))
    return given


class Translator(translator.Translator):
    """Each method takes a part of a request, as its schema has checked it."""

    def __init__(self, market: Any, *, tolerance: float = DEFAULT_TOLERANCE) -> None:
        super().__init__(_fields_of(market), CHECKPOINT, tolerance=tolerance)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Turn the solver's refusals into problems."""
        try:
            yield
        except InputError as error:
            raise self.problem(error) from None

    def problem(self, error: InputError) -> ProblemError:
        """A refusal of the solver's, with its field as the request named it."""
        return ProblemError(INVALID, self.named(error).field, error.cause, error.remedy)

    def model(self, fields: Any) -> solver.Model:
        return super().model(_fields_of(fields))

    def note(self, fields: Any) -> solver.Note:
        return note_of(self, _fields_of(fields))

    def product(self, holder: Any) -> Product | None:
        """The `option` or the `note` of a request or a position, if it has either."""
        if holder.note is None:
            return None if holder.option is None else self.option(holder.option)
        if holder.option is not None:
            raise InputError("note", "It comes with an option.", "Give only one of the two.")
        return self.note(holder.note)

    def option(self, fields: Any, path: str = "option") -> solver.Option:
        """A request is written for its purpose, so it has no excuse for two lives."""
        if fields.expiry is not None and fields.maturity is not None:
            cause = f"It comes with {path}.maturity."
            raise InputError(f"{path}.expiry", cause, "Give only one of the two.")
        has_parts = fields.barrier or fields.average or fields.forward_start
        return super().option(_fields_of(fields) if has_parts else vars(fields), path)
