"""The note in a row of a book, from the columns of its term sheet."""

import re
from collections.abc import Mapping

from solver.files.books.columns import NOTE_FRACTIONS, SIZES, Columns
from solver.files.books.contracts import AT_EXPIRY, CONTINUOUSLY, Contracts
from solver.files.sources.cells import CellError, Row, is_percent, shown, text_of
from solver.files.tables.names import NOTE_ROLES, SCALES, words_of
from solver.files.tables.survey import Survey
from solver.files.terms import labels
from solver.schema.fields import Fields

# A bare figure above these is no fraction. Under a name that says percent, one below the second
# may have been typed as a fraction all the same.
HIGHEST_LEVEL, LEAST_PERCENT = 2.0, 0.2
_LEVELS = "coupon_level", "autocall_level", "protection_level", "barrier", "lower", "strike"
_OF_OPTIONS = (
    "upper",
    "upper_strike",
    "rebate",
    "cash",
    "moneyness",
    "exercise_schedule",
    "earliest_exercise",
    "barrier_start",
    "barrier_end",
    "average_schedule",
    "past_fixings",
    "forward_start",
)
_KNOCKS_OUT = re.compile(r"\bko\b|\bout\b")


class Notes:
    """Reads each row's note as a request has it, in its short form."""

    def __init__(self, survey: Survey, columns: Columns, contracts: Contracts) -> None:
        self._survey, self._columns, self._contracts = survey, columns, contracts

    def has_terms(self, row: Row) -> bool:
        """Whether a row has a term of a note. A total may have a notional, and any row a no."""
        roles = (role for role in NOTE_ROLES if role not in ("notional", "memory", "callable"))
        cells = self._columns.cells(row, *roles) if self._columns.has_notes else ()
        return any(text_of(cell).strip("0.,%") for cell in cells)

    def require_none(self, row: Row) -> None:
        """Raise `CellError` if an option or the stock has a term that only a note may have."""
        if self._says(row, "memory", {}) or self._says(row, "callable", {}):
            raise CellError("it has memory or a call, but no other term of a note")
        if self._columns.cells(row, "notional") and not self._columns.cells(row, *SIZES):
            raise CellError("it is no note, so its notional is not read: give its quantity")

    def note(self, row: Row, facts: dict[str, str]) -> Fields:
        """All but its notional. Raises `CellError`."""
        columns = self._columns
        if columns.cells(row, *_OF_OPTIONS) or facts.keys() & {"type", "payoff", "average"}:
            raise CellError("it has the terms of both a note and an option")
        initial = self._survey.number(row, columns.one(row, "initial_spot"), "initial spot")
        if not initial:
            raise CellError("its initial_spot is missing")
        note: Fields = {"initial_spot": initial, "schedule": self._schedule(row, facts)}
        note |= {"memory": True} if self._says(row, "memory", facts) else {}
        if (owed := self._fraction(row, "missed_coupons")) is not None:
            note["missed_coupons"] = owed
        return note | self._protection(row, facts)

    def size(self, row: Row, quantity: float | None, is_sized: bool) -> tuple[Fields, float]:
        """One note's notional as a field, and how many are held. `quantity` is any that is stated.

        A column of notionals has the whole position's, and one of denominations has each note's.
        """
        whole, each = (self._amount(row, role) for role in ("notional", "denomination"))
        if whole is None:
            if not each or (quantity is None and is_sized):
                raise CellError("it needs a notional, or a quantity and a denomination")
            return {"notional": each}, quantity or 0.0
        one = each or abs(whole) or 100.0
        if quantity is None:
            return {"notional": one}, whole / one
        if abs(abs(quantity) * one - abs(whole)) > 1e-9 * one or (whole < 0.0 < quantity):
            raise CellError(
                "its notional is not its quantity times a denomination: give only the notional of "
                "the whole position, or name that of one note denomination"
            )
        return {"notional": one}, quantity

    def _schedule(self, row: Row, facts: Mapping[str, str]) -> Fields:
        contracts, columns = self._contracts, self._columns
        words = columns.cells(row, "frequency")
        if not words or not (first := contracts.times(row, "first_observation")):
            raise CellError(f"its {'first_observation' if words else 'frequency'} is missing")
        said = labels.facts_of(self._survey.meaning(words[0]), "frequency")
        schedule = first | dict(said) | contracts.life(row) | contracts.times(row, "first_call")
        for role in NOTE_FRACTIONS:
            if role not in ("protection_level", "missed_coupons") and (
                x := self._fraction(row, role)
            ):
                schedule[role] = x
        if (coupon := schedule.pop("coupon", None)) is not None:
            if said["frequency"] != "annual":
                name = self._survey.headers.texts[columns.of("coupon")[0]]
                raise CellError(
                    f"its {shown(name)} may be for a year or for a period: name the column "
                    "coupon_per_year or coupon_per_period"
                )
            schedule.setdefault("coupon_per_year", coupon)
        if lag := self._survey.number(row, columns.one(row, "payment_lag"), "payment lag"):
            schedule["payment_lag"] = lag
        if "autocall" in facts and "autocall_level" not in schedule:
            raise CellError("it is called an autocallable, but has no autocall_level")
        return schedule | ({"callable": True} if self._says(row, "callable", facts) else {})

    def _protection(self, row: Row, facts: dict[str, str]) -> Fields:
        """With the knock-in's past, if the row states that."""
        columns, contracts = self._columns, self._contracts
        roles = [r for r in ("protection_level", "barrier", "lower") if self._fraction(row, r)]
        if not roles:
            if columns.cells(row, "strike", "monitoring") or "protection" in facts:
                raise CellError(
                    "its protection_level is missing: give it, or clear its watch and its strike"
                )
            return {}
        name = " ".join(words_of(self._survey.headers.texts[columns.one(row, roles[0]) or 0][:80]))
        if len(roles) > 1 or facts.get("knock") == "out" or _KNOCKS_OUT.search(name):
            raise CellError(
                "its barriers are in doubt: name them protection_level and autocall_level"
            )
        protection: Fields = {"level": self._fraction(row, roles[0])}
        protection |= {"strike": strike} if (strike := self._fraction(row, "strike")) else {}
        if not (word := contracts.word_for_watching(row)):
            raise CellError("its watch is missing: give expiry, daily or continuous")
        watch = "expiry" if word in AT_EXPIRY else "continuous" if word in CONTINUOUSLY else word
        is_named = watch in ("expiry", "daily", "continuous")
        protection |= {"watch": watch} if is_named else contracts.times(row, "monitoring")
        is_hit = contracts.is_hit(row, facts)
        if is_hit is None and watch in ("daily", "continuous"):
            contracts.require_new(row, "it was traded earlier, so it needs `knocked_in`: yes or no")
        return {"protection": protection} | ({} if is_hit is None else {"knocked_in": is_hit})

    def _says(self, row: Row, role: str, facts: Mapping[str, str]) -> bool:
        """Whether a column of yes and no says yes, or else the name of its product does."""
        said = {name: facts[name] for name in (role,) if name in facts}
        for cell in self._columns.cells(row, role):
            labels.add(said, {role: labels.facts_of(self._survey.meaning(cell), "flag")["flag"]})
        return said.get(role) == "yes"

    def _amount(self, row: Row, role: str) -> float | None:
        column = self._columns.one(row, role)
        value = self._survey.number(row, column, role)
        return value and value * SCALES.get(self._survey.headers.unit(column) or "", 1.0)

    def _fraction(self, row: Row, role: str) -> float | None:
        """As 70%, as 0.7, or as 70 under a name that says percent."""
        column = self._columns.one(row, role)
        value = self._survey.number(row, column, role)
        if column is None or not value or is_percent(row[column]):
            return value
        is_level, in_percent = role in _LEVELS, self._survey.headers.unit(column) == "percent"
        if in_percent and value >= (HIGHEST_LEVEL if is_level else LEAST_PERCENT):
            return round(value / 100.0, 12)
        if value > HIGHEST_LEVEL if is_level else in_percent or value >= 1.0:
            what = "the initial spot" if is_level or role == "step_down" else "the notional"
            raise CellError(
                f"its {role} {shown(row[column])} is in doubt: write it as a percentage of {what}, "
                "with the % sign"
            )
        return value
