"""The facts that a cell of words states, by the closed vocabulary in `labels.toml`."""

import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any

from solver.files.sources.cells import CellError, is_none, require_computed, shown, text_of
from solver.files.tables.names import words_of
from solver.files.tables.numbers import figure_of
from solver.memos import memo

Facts = Mapping[str, str]  # Such as {"type": "put", "direction": "short"}.

_DATA = tomllib.loads(resources.files(__package__).joinpath("labels.toml").read_text("utf-8"))
_WORDS = {
    role: {
        " ".join(phrase.split()): dict(fact.split("=") for fact in facts.split())
        for facts, phrases in table.items()
        for phrase in phrases.split(",")
    }
    for role, table in _DATA.items()
}
_PHRASES = _WORDS.pop("phrases")
_SIGNED = "call or put"
# Of the columns that hold such words in any row.
ROLES = tuple(role for role in _WORDS if role not in (_SIGNED, "average", "flag", "frequency"))
_PHRASED = (_SIGNED, *ROLES[: ROLES.index("status")])
_LONGEST_PHRASE = max(len(phrase.split()) for phrase in _PHRASES)


def role_under(name: str, role: str) -> str:
    """The role by which to read a column of some name."""
    return _SIGNED if role == "type" and re.search("cp|pc|call|put", name.lower()) else role


def facts_of(cell: Any, role: str) -> Facts:
    """What a cell says, in a column of one role. Raises `CellError` unless all of it is known."""
    require_computed(cell)
    facts = {} if is_none(cell) else _facts(text_of(cell)[:200].lower(), role)
    if facts is None:
        word = shown(text_of(cell).lower())
        raise CellError(f"its {role} {word} is not known: use a word that is, or map it in `words`")
    return facts


def known_facts(cell: Any, role: str) -> Facts:
    """As `facts_of`, but none for a cell that is not understood."""
    return _facts(text_of(cell)[:200].lower(), role) or {}


@memo(4096)
def _facts(text: str, role: str) -> Facts | None:
    if (number := figure_of(text)) is not None or text == "+":
        return _WORDS[role].get(text if number is None else f"{number:g}")
    words = words_of(re.sub(r" (?:by|on) .*", "", text) if role == "status" else text)
    if " ".join(words) in _WORDS[role] or role not in _PHRASED or not words:
        return _WORDS[role].get(" ".join(words))
    facts: dict[str, str] = {}
    while words:
        sizes = range(min(len(words), _LONGEST_PHRASE), 0, -1)
        if not (size := next((n for n in sizes if " ".join(words[:n]) in _PHRASES), 0)):
            return None
        try:
            add(facts, _PHRASES[" ".join(words[:size])])
        except CellError:
            return None
        del words[:size]
    return facts


def add(facts: dict[str, str], more: Mapping[str, str | None]) -> None:
    """Add to a row's facts. Raises `CellError` if they contradict one another."""
    for name, value in more.items():
        if value is None or facts.setdefault(name, value) == value:
            continue
        if name != "asset":
            raise CellError(f"its {name} is given as both {facts[name]} and {value}")
        # An option is also called equity, and a stock is held in a cash account.
        facts[name] = min(facts[name], value, key=("option", "stock", "deposit", "cash").index)
