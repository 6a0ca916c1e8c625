"""The terms of a book's barriers, digitals and schedules, and those that are not understood."""

import re
from datetime import date
from typing import Any

from solver.files.cells import (
    CellError,
    Row,
    cell_of,
    figure_of,
    is_none,
    is_percent,
    require_computed,
    shown,
    text_of,
)
from solver.files.date_cells import PER_YEAR, date_of, tenor_of
from solver.files.fields import Fields
from solver.files.headers import names_a_term
from solver.files.names import SCALES
from solver.files.option_rows import RowTerms
from solver.files.strikes import PERCENT_FROM
from solver.files.survey import Survey
from solver.limits import SCHEDULE_LENGTH
from solver.market.dates import When

NUMBERS = "barrier", "lower", "upper", "upper_strike", "rebate", "cash"
# For each column of times or dates, the stem of its field in a request.
SCHEDULES = {"monitoring": "monitoring", "exercise_schedule": "exercise"}
MOMENTS = {"earliest_exercise": "earliest_exercise", "barrier_start": "start", "barrier_end": "end"}
_NOTHING = frozenset({"vanilla", "no", "n", "false", "0", "0.0", "plain", "plain vanilla"})
_KNOCK = re.compile(
    r"(?:(?P<way>down|up|double|d|u) ?(?:and |& |a)?)?(?:knock ?|k)?(?P<knock>out|in|o|i)"
    r"(?: barrier)?"
)
_KNOCK_IN_TEXT = re.compile(
    r"\b(?:(?P<way>down|up|double) (?:and |& )?(?:knock ?|k)?|knock ?|k)(?P<knock>out|in|o|i)\b"
)
_KNOCK_CODE = re.compile(r"\b(?P<way>[du])a?(?P<knock>[io])\b")  # As in DO and UAI.
_PAYOFFS = {
    "cash_or_nothing": re.compile(r"\b(?:cash or nothing|digital|binary)\b"),
    "asset_or_nothing": re.compile(r"\basset or nothing\b"),
    "range": re.compile(r"\brange\b(?! accrual)"),
}
# Contracts that a row's terms cannot state.
_UNPRICED = re.compile(
    r"\b(?:asian|lookback|quanto|cliquet|autocall\w*|basket|chooser|compound|accumulator|accrual"
    r"|(?:one|no) ?touch|touch|forward start\w*|swaps?|swaption|parisian|rainbow"
    r"|(?:worst|best) of|ratchet|shout|capped|variance|(?:power|gap|ladder) (?:call|put|option))\b"
)


def _plain(cell: Any) -> str:
    return " ".join(re.split(r"[\s_/-]+", text_of(cell)[:200].lower()))


def _names_a_product(cell: Any) -> bool:
    """Whether a whole cell is the name of a contract that is not a vanilla."""
    text = re.sub(r"\b(?:calls?|puts?|options?)\b", "", _plain(cell)).strip()
    patterns = _KNOCK_IN_TEXT, _KNOCK_CODE, _UNPRICED, *_PAYOFFS.values()
    return text == "barrier" or any(pattern.fullmatch(text) for pattern in patterns)


def _speaks_of_a_knock(cell: Any) -> bool:
    """KO alone may be a ticker, so it counts only before a level."""
    text = _plain(cell)
    is_spelled = any(len(found[0]) > len("ko") for found in _KNOCK_IN_TEXT.finditer(text))
    return is_spelled or bool(
        re.search(r"\bk[io] (?:at |@ ?|barrier |level )?\d+(?! ?[a-z]{3})", text)
    )


def has_more_than(option: Fields, description: str) -> bool:
    """Whether a description speaks of a barrier or a payoff that the option does not have."""
    text = f"{_plain(description)} ".removeprefix("ko ")  # It is also a ticker.
    has_barrier = "barrier" in text or _KNOCK_IN_TEXT.search(text)
    has_payoff = any(pattern.search(text) for pattern in _PAYOFFS.values())
    return bool(
        _UNPRICED.search(text)
        or (has_barrier and "barrier" not in option)
        or (has_payoff and "payoff" not in option)
    )


def plain_fields(terms: RowTerms) -> Fields:
    """A row's plain terms, as a request has them."""
    life = {"expiry": terms.expiry.isoformat()} if terms.expiry else {"maturity": terms.maturity}
    return {"type": terms.type, "exercise": terms.exercise, "strike": terms.strike, **life}


class BookTerms:
    """Finds the columns of a book's further terms, and reads them row by row."""

    def __init__(self, survey: Survey) -> None:
        self._survey, headers = survey, survey.headers
        self.columns: dict[str, int] = {}
        self._rivals: list[int] = []  # Second columns of one role, which would go unread.
        for role in ("knock", "payoff", *NUMBERS, *SCHEDULES, *MOMENTS):
            filled = [k for found in headers.candidates(role) for k in found if survey.sample(k)]
            if filled := list(dict.fromkeys(filled)):
                self.columns[role] = filled[0]
                self._rivals += filled[1:]
        # With no barrier, a start date is that of the trade.
        if not self.columns.keys() & {"knock", "barrier", "lower", "upper"}:
            for role in ("barrier_start", "barrier_end"):
                if not headers.is_mapped(role) and role in self.columns:
                    name = headers.texts[self.columns[role]].lower()
                    if not name.startswith(("barrier", "window")):
                        del self.columns[role]

    def require_understood(self, used: set[int]) -> None:
        """Note the columns, and record a fault for any other that looks like a contract's terms."""
        survey, headers = self._survey, self._survey.headers
        for role, column in self.columns.items():
            survey.note_columns(role.replace("_", " "), [column])
        doubtful = list(self._rivals)
        for k, name in enumerate(headers.texts):
            if k in used or k in self.columns.values() or headers.is_spoken_for(k):
                continue
            cells = [cell for cell in survey.sample(k) if _plain(cell) not in _NOTHING]
            if cells and (names_a_term(name) or any(map(_names_a_product, cells))):
                doubtful.append(k)
            elif "knock" not in self.columns and (
                remark := next(filter(_speaks_of_a_knock, cells), None)
            ):
                survey.warnings.append(
                    f"file: {shown(name)} says {shown(remark)}, which was not priced."
                )
        if doubtful := sorted(set(doubtful)):
            names = "|".join(headers.texts[k] for k in doubtful)
            cause = (
                f"{survey.names(doubtful)} may hold terms of a contract, such as "
                f"{shown(survey.sample(doubtful[0])[0])}, and is not understood."
            )
            remedy = (
                "Map each to knock, barrier, lower, upper, rebate, monitoring, payoff, cash or "
                f"product, as in barrier=NAME. If it changes no price, map it as ignore={names}."
            )
            survey.lack("columns.ignore", cause, remedy)

    def option(self, row: Row, terms: RowTerms, product: str, spot: float | None) -> Fields:
        """A row's whole option. `product` is what its other cells call it. Raises `CellError`."""
        given = {
            role: cell for role, k in self.columns.items() if not is_none(cell := cell_of(row, k))
        }
        for cell in given.values():
            require_computed(cell)
        for role in ("knock", "payoff", "barrier"):
            if _plain(given.get(role)) in _NOTHING:
                del given[role]
        product = _plain(product)
        if found := _UNPRICED.search(f"{product} {_plain(given.get('payoff'))}"):
            raise CellError(f"its product {shown(found[0])} is not one that is priced")
        option = plain_fields(terms)
        if terms.is_relative:
            option["strike"] = _of_spot(terms.strike, spot, "strike")
        values = {role: self._amount(row, role, spot) for role in NUMBERS if role in given}
        if payoff := _payoff(given.get("payoff"), product):
            option["payoff"] = payoff
        if payoff == "range":
            option["type"] = option["type"] or "call"
        # A sheet that is filled down has zeros where a term does not apply.
        option |= {role: values[role] for role in ("cash", "upper_strike") if values.get(role)}
        for role in given.keys() & {"exercise_schedule", "earliest_exercise"}:
            option |= self._times(role, given[role])
        if barrier := self._barrier(given, values, product):
            barrier |= self._watch(given, option)
            option["barrier"] = barrier
        return option

    def _amount(self, row: Row, role: str, spot: float | None) -> float | None:
        """A level in percent is relative to the spot."""
        column = self.columns[role]
        value, cell = self._survey.number(row, column, role), cell_of(row, column)
        unit = self._survey.headers.unit(column)
        if not value or not (is_percent(cell) or unit in ("percent", "basis points")):
            return value and value * SCALES.get(unit or "", 1.0)
        if "forward" in (name := self._survey.headers.texts[column].lower()) or "fwd" in name:
            raise CellError(f"its {role} is relative to the forward, and must be in currency")
        if role in ("rebate", "cash") or unit == "basis points":
            raise CellError(f"its {role} is in {unit or 'percent'}, and must be in currency")
        return _of_spot(
            value if is_percent(cell) or value < PERCENT_FROM else value / 100.0, spot, role
        )

    def _barrier(self, given: Fields, values: Fields, product: str) -> Fields:
        """Its knock, levels and rebate. A column, the product or a level's name has the knock."""
        levels = {role: values[role] for role in ("barrier", "lower", "upper") if values.get(role)}
        stated = _plain(given.get("knock"))
        names = " ".join(_plain(self._survey.headers.texts[self.columns[role]]) for role in levels)
        own = _KNOCK.fullmatch(stated) or _KNOCK_IN_TEXT.search(stated)
        if stated and not own:
            raise CellError(f"its knock {shown(given['knock'])} is not in or out")
        called = _KNOCK_IN_TEXT.search(product) or _KNOCK_CODE.search(product)
        sayings = [found for found in (own, called, _KNOCK_IN_TEXT.search(names)) if found]
        if not levels:
            if sayings or "barrier" in product or values.get("rebate"):
                raise CellError("it is called a barrier, or has a rebate, but has no level")
            return {}
        if len(knocks := {"out" if found["knock"][0] == "o" else "in" for found in sayings}) != 1:
            what = "it is said to knock both" if knocks else "nothing says whether that knocks"
            raise CellError(f"it has a barrier, but {what} in {'and' if knocks else 'or'} out")
        way = next((found["way"] for found in sayings if found["way"]), None)
        if "barrier" in levels and way is None and is_percent(given["barrier"]):
            way = "down" if (figure_of(given["barrier"], self._survey.mark) or 0.0) < 1.0 else "up"
        rebate = {} if values.get("rebate") is None else {"rebate": values["rebate"]}
        return {"knock": knocks.pop(), **_placed(levels, way), **rebate}

    def _watch(self, given: Fields, option: Fields) -> Fields:
        """When a barrier is watched. A European one is watched only at expiry."""
        fields: Fields = {}
        for role in given.keys() & {"monitoring", "barrier_start", "barrier_end"}:
            if (word := _plain(given[role])) in ("european", "at expiry", "expiry", "maturity"):
                life = "expiry" if "expiry" in option else "maturity"
                kind = "date" if life == "expiry" else "time"
                fields |= {f"monitoring_{kind}s": [option[life]]} if role == "monitoring" else {}
            elif word not in ("continuous", "continuously", "american"):
                fields |= self._times(role, given[role])
        return fields

    def _times(self, role: str, cell: Any) -> Fields:
        """A cell as a field of years, or of dates. Spaces, semicolons or bars part a list."""
        survey = self._survey
        parts = [cell]
        if isinstance(cell, str) and role in SCHEDULES:
            text = text_of(cell)
            has_words = re.search(r"[A-Za-z]{3}", text) and re.search("[;|]", text)
            parts = [
                part
                for part in re.split(r"\s*[;|]\s*" if has_words else r",?[\s;|]+", text)
                if part
            ]
        if len(parts) > SCHEDULE_LENGTH:
            raise CellError(f"its {role.replace('_', ' ')} has over {SCHEDULE_LENGTH:,} entries")
        per_year = PER_YEAR.get(survey.headers.unit(self.columns[role]) or "", 1.0)
        years = [self._years(part, per_year) for part in parts]
        kind, values = "time", list[Any](years)
        if None in years:
            try:
                kind, values = "date", list(map(self._date, parts))
            except CellError as error:
                raise type(error)(f"its {role.replace('_', ' ')} {error}") from None
            values = [each.isoformat() for each in values if each]
        if role in SCHEDULES:
            return {f"{SCHEDULES[role]}_{kind}s": values}
        return {f"{MOMENTS[role]}_{kind}": values[0]}

    def _date(self, cell: Any) -> When | None:
        self._survey.deadline.check()
        return date_of(cell, self._survey.order)

    def _years(self, cell: Any, per_year: float) -> float | None:
        count = None if isinstance(cell, date) else figure_of(cell, self._survey.mark)
        return count / per_year if count is not None and count < 20_000 else tenor_of(cell)


def _placed(levels: Fields, way: str | None) -> Fields:
    """The `lower` and `upper` levels of a barrier that is said to be down, up or double."""
    side = {"down": "lower", "d": "lower", "up": "upper", "u": "upper"}.get(way or "")
    if "barrier" in levels:
        if side is None or len(levels) > 1:
            raise CellError(
                "its barrier is neither down nor up: write down-and-out or the like, or map its "
                "column as lower or as upper"
            )
        return {side: levels["barrier"]}
    # "DKO" is a double knock-out to some, and a down one to others.
    if way not in (None, "d") and set(levels) != ({side} if side else {"lower", "upper"}):
        raise CellError(f"its levels are not those of a barrier that is {way}")
    return levels


def _of_spot(multiple: float, spot: float | None, role: str) -> float:
    if spot is None:
        raise CellError(
            f"its {role.replace('_', ' ')} is relative to the spot, which was not given"
        )
    return float(f"{multiple * spot:.12g}")


def _payoff(cell: Any, product: str) -> str | None:
    """From the column of payoffs, or else from the product's name."""
    text = _plain(cell) or product
    found = [name for name, pattern in _PAYOFFS.items() if pattern.search(text)]
    return found[-1] if found else text_of(cell) or None
