"""Fields as JSON has them: a null is left out, a word is in any case, and no name is unknown."""

from collections.abc import Collection, Mapping
from typing import Any

from solver.arguments import as_tuple
from solver.errors import InputError

Fields = dict[str, Any]

_WORDS = "type", "exercise", "payoff", "knock", "ex_dividend", "watch", "frequency", "kind"
_OBJECTS = dict, Mapping  # The first is far quicker to recognise.


def given_in(path: str, fields: Any, known: Collection[str] | None = None) -> Fields:
    """An object's fields, less those that are null, with words in lower case.

    A name that is not among `known` is refused. With None, any name will do.
    """
    if not isinstance(fields, _OBJECTS):
        raise InputError(path, "It is not an object.", "Give its fields by name.")
    given = {name: value for name, value in fields.items() if value is not None}
    if known is not None and not all(map(known.__contains__, given)):
        name = next(name for name in given if name not in known)
        remedy = f"Remove it, or use one of: {', '.join(known)}."
        raise InputError(f"{path}.{name!s:.60}", "It is not a known field.", remedy)
    for name in _WORDS:
        if isinstance(word := given.get(name), str):
            given[name] = word.strip().lower()
    return given


def entries_in(
    path: str, holder: Mapping[str, Any], name: str, known: Collection[str] | None = None
) -> list[Fields]:
    """The objects in the list `name` of the object at `path`."""
    entries = () if holder.get(name) is None else as_tuple(f"{path}.{name}", holder[name])
    return [given_in(f"{path}.{name}[{k}]", each, known) for k, each in enumerate(entries)]


def require(path: str, given: Fields, names: Collection[str]) -> None:
    """Raise unless all of `names` are given."""
    for name in names:
        if name not in given:
            missing = ", ".join(each for each in names if each not in given)
            raise InputError(f"{path}.{name}", "It is missing.", f"Give {missing}.")
