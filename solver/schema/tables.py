"""Options from the rows of a DataFrame, or from a list."""

from collections.abc import Mapping
from typing import Any

from solver.arguments import as_tuple, of_type
from solver.contracts.kinds import Product
from solver.contracts.note import Note
from solver.contracts.option import Option
from solver.errors import InputError
from solver.limits import CHAIN_ARRAY
from solver.memos import memo
from solver.schema.fields import Fields
from solver.schema.notes import note_in, note_of
from solver.schema.translator import BARRIER_FIELDS, OPTION_FIELDS, PARTS, Translator

# A column with one of these in its name states a term, so it may not be passed over.
_TERM_WORDS = "barrier", "knock", "rebate", "payoff", "monitoring", "digital", "asian", "fixing"
# By a column's name, the part of an option and the field of it that the column holds.
_PART_COLUMNS = {
    **{f"{part}_{name}": (part, name) for part, (_, known, _) in PARTS.items() for name in known},
    **{name: ("barrier", name) for name in BARRIER_FIELDS},
    "past_fixings": ("average", "past_fixings"),
}


def is_blank(cell: Any) -> bool:
    """None, an empty string, or one of the missing values of NumPy and pandas."""
    if isinstance(cell, str):
        return not cell.strip()
    if isinstance(cell, float):
        return cell != cell
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


@memo(1024)
def name_of(header: object) -> str:
    """A column's header, in the form of a field's name."""
    return str(header).strip().lower().replace(" ", "_").replace(".", "_")


def fields_of(row: Mapping[Any, Any]) -> Fields:
    """An option's fields, from a row whose columns are named as they and its parts' are."""
    terms: Fields = {}
    parts: dict[str, Fields] = {}
    for header, cell in row.items():
        if is_blank(cell):
            continue
        if (name := name_of(header)) in OPTION_FIELDS:
            terms[name] = cell
        elif name in _PART_COLUMNS:
            part, field = _PART_COLUMNS[name]
            parts.setdefault(part, {})[field] = cell
        elif name.startswith("forward_start") or any(word in name for word in _TERM_WORDS):
            raise InputError(
                f"option.{name[:60]}",
                "This column looks like a term of the contract, but is not known.",
                f"Drop it, or name it one of: {', '.join([*OPTION_FIELDS, *_PART_COLUMNS])}.",
            )
    for part, fields in parts.items():
        if terms.setdefault(part, fields) is not fields:
            remedy = "Give it whole, or its fields as columns, and not both."
            raise InputError(f"option.{part}", "It is given twice.", remedy)
    return terms


def _product_of(row: Any, translator: Translator) -> Product:
    if isinstance(row, Note):
        return row
    if not isinstance(row, Mapping):
        return of_type("option", row, Option, "an Option, a Note, or a row of its fields")
    if (note := note_in({name: v for name, v in row.items() if not is_blank(v)})) is not None:
        return note_of(translator.for_item(), note)
    return translator.for_item().option(fields_of(row))


def options_of(
    table: Any, translator: Translator
) -> tuple[list[Product | None], dict[int, InputError]]:
    """The options of a DataFrame or a list, with None and an error by place for each bad one."""
    rows = table.to_dict("records") if hasattr(table, "columns") else table
    options: list[Product | None] = []
    errors: dict[int, InputError] = {}
    for place, row in enumerate(as_tuple("options", rows, CHAIN_ARRAY)):
        try:
            options.append(_product_of(row, translator))
        except InputError as error:
            options.append(None)
            errors[place] = error
    return options, errors
