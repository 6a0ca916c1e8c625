"""Whether a row's option is a call or a put, and how it is exercised."""

import re
from typing import Any

from solver.files.cells import (
    CellError,
    Row,
    cell_of,
    figure_of,
    is_none,
    listed,
    require_computed,
    shown,
    text_of,
)
from solver.files.survey import Survey
from solver.files.symbols import TYPES, symbol_of

_STYLES = {
    name[:length]: name
    for name in ("european", "american", "bermudan")
    for length in (1, 2, 3, 4, 8)
}
_STYLES |= dict.fromkeys(("europeu", "europeia", "europäisch"), "european")
_STYLES |= dict.fromkeys(("americano", "americana", "amerikanisch"), "american")
_SIGNED_TYPES: dict[float | None, str] = {1.0: "call", -1.0: "put"}
# What may stand beside "call" or "put" in one cell. A "call spread" is not a call.
_QUALIFIER = re.compile(
    r"long|short|buy|sell|bought|sold|options?|equity|index|stock|listed|otc|plain|vanilla|european"
    r"|american|bermudan|digital|binary|cash|asset|or|nothing|barrier|knock(?:in|out)?|k[io]|up"
    r"|down|double|and|in|out"
)


def _words(cell: Any) -> list[str]:
    return re.findall(r"[^\W_]+", text_of(cell)[:80].lower())


def type_in(cell: Any) -> str | None:
    """Call or put, from a cell such as "C" or "Digital put"."""
    if (text := text_of(cell).lower()) in TYPES:
        return TYPES[text]
    others = [word for word in _words(text) if not _QUALIFIER.fullmatch(word)]
    return TYPES.get(others[0]) if len(others) == 1 else None


def _style_beside_type(cell: Any) -> str | None:
    """From a cell such as "American put", or a description that has those words."""
    if not (isinstance(cell, str) and " " in cell):
        return None
    if symbol := symbol_of(cell, "dmy"):
        return symbol.exercise
    return next((w for w in _words(cell) if w in _STYLES.values()), None) if type_in(cell) else None


class Rights:
    """Finds the columns of `types` and of the `exercise`, and reads them row by row."""

    def __init__(self, survey: Survey, symbols: list[int]) -> None:
        self._survey = survey
        self.types = survey.holding("type", type_in) or survey.holding("product", type_in)
        signs = [] if self.types else survey.holding("type", lambda cell: figure_of(cell) == -1.0)
        # Under a plainer name, 1 and -1 could as well be long and short.
        self._has_signs = bool(re.search("cp|pc|call|put", survey.names(signs).lower()))
        self.types = signs if self._has_signs else self.types
        self.exercise = survey.first("exercise", lambda cell: text_of(cell).lower() in _STYLES)
        styled = (k for k in self.types + symbols if any(map(_style_beside_type, survey.sample(k))))
        self._styled = next(styled, None)

    def check_types(self, is_known: bool, heading: str | None, is_needed: bool) -> None:
        """Note where types come from, or record that nothing gives them.

        `is_known` says that symbols or the layout do, and `heading` is the first heading's type.
        """
        survey, given = self._survey, self._survey.hints.type
        survey.note_columns("type", self.types)
        if self.types or is_known:
            if given:
                survey.warnings.append("type: the one given is used only where a row has none.")
        elif given or heading:
            survey.note("type", f"{given}, as given" if given else "the headings")
        elif found := survey.unknown(type_in):
            name = survey.headers.texts[found[0]]
            cause = f"No column is named as the type, but {shown(name)} holds calls or puts."
            survey.lack("columns.type", cause, f"Map it as type={name}.", f"type={name}")
        elif is_needed:
            cause = "No column is known to say which options are calls and which puts."
            for k in filter(survey.sample, survey.headers.find("type")[:1]):
                cause += f" {survey.names([k])} holds {listed(survey.sample(k), 3)}."
            remedy = "If all are of one type, give it. If not, map its column: type=NAME."
            survey.lack("type", cause, remedy, "call|put")

    def check_exercise(self) -> None:
        """Note where the exercise comes from, or record that nothing gives it."""
        survey = self._survey
        if self.exercise is not None or self._styled is not None:
            survey.note_columns("exercise", [self.exercise, self._styled])
        elif survey.hints.exercise:
            survey.note("exercise", f"{survey.hints.exercise}, as given")
        else:
            cause = "No column is known to say how the options are exercised."
            survey.lack("exercise", cause, "Give european or american.", "european|american")

    def type_of(self, cell: Any, is_needed: bool) -> str | None:
        """The type in a cell; None for no value, or for another word unless it `is_needed`."""
        require_computed(cell)
        kind = _SIGNED_TYPES.get(figure_of(cell)) if self._has_signs else type_in(cell)
        if is_needed and not kind and not is_none(cell):
            raise CellError(f"its type {shown(text_of(cell).lower())} is not call or put")
        return kind

    def exercise_of(self, row: Row) -> str:
        """A row's own, or the one given. If the whole file lacks it, european stands in."""
        require_computed(cell := cell_of(row, self.exercise))
        word = "" if is_none(cell) else text_of(cell).lower()
        beside = _style_beside_type(cell_of(row, self._styled))
        style = _STYLES.get(word) if word else beside or self._survey.hints.exercise
        if beside and style and style != beside:
            raise CellError("its exercise contradicts its type")
        if not style and (self.exercise is not None or self._styled is not None):
            raise CellError(f"its exercise {shown(word)} is not european, american or bermudan")
        return style or "european"
