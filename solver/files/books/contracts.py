"""The option in a row of a book: its plain terms, and those of barriers, digitals and schedules."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any

from solver.errors import InputError
from solver.files.books.columns import LEVELS, NOTE_FRACTIONS, Columns, is_record
from solver.files.books.fixings import average_in
from solver.files.sources.cells import CellError, Row, is_none, is_percent, shown, text_of
from solver.files.tables.dates import PER_YEAR, date_of, tenor_of
from solver.files.tables.names import SCALES, words_of
from solver.files.tables.numbers import figure_of
from solver.files.tables.survey import Survey
from solver.files.terms import exchanges, labels, lives
from solver.files.terms.lives import FIRST_SERIAL, Lives
from solver.files.terms.strikes import PERCENT_FROM, Strikes
from solver.files.terms.symbols import Symbol
from solver.limits import SCHEDULE_LENGTH
from solver.market.dates import When, day_of
from solver.schema.fields import Fields
from solver.schema.translator import Translator

_AMOUNTS = *LEVELS, "rebate", "cash"
# For each column of times or dates, how its field in a request starts.
_SCHEDULES = {"monitoring": "monitoring_", "exercise_schedule": "exercise_", "average_schedule": ""}
_MOMENTS = {
    "earliest_exercise": "earliest_exercise_",
    "barrier_start": "start_",
    "barrier_end": "end_",
    "first_observation": "first_",
    "first_call": "first_call_",
    "forward_start": "",
}
AT_EXPIRY = "european", "at expiry", "expiry", "at maturity", "maturity"
CONTINUOUSLY = "american", "continuous", "continuously"
_NAMED_KNOCK = re.compile(r"\bk[io]\b|\bknock(?:ed)? (?:in|out)\b")
_SIDES = {"down": {"lower"}, "up": {"upper"}, "double": {"lower", "upper"}}


class Contracts:
    """Settles a book's numbers and dates, and reads each row's option as a request has it."""

    def __init__(self, survey: Survey, columns: Columns) -> None:
        self._survey, self._columns = survey, columns
        self._strikes = {
            k: Strikes(survey, [k], role == "moneyness")
            for role in ("strike", "moneyness")
            for k in columns.of(role)
        }
        self._lives = Lives(survey, [(role, [k]) for role in lives.ROLES for k in columns.of(role)])
        numeric = columns.of(*_AMOUNTS, "quantity", "long", "short", "multiplier", "spot")
        numeric += columns.of(*NOTE_FRACTIONS, "notional", "denomination")
        numeric += columns.of("initial_spot") * columns.has_notes
        survey.settle_mark([*self._strikes, *self._lives.columns, *numeric])
        dated = columns.of(*_SCHEDULES, *_MOMENTS, "hit_date", "trade_date", "valuation_date")
        self._lives.settle_order(dated, columns.of("symbol"))
        for strikes in self._strikes.values():
            strikes.check()
        if self._lives.columns:
            self._lives.check()

    def option(
        self,
        row: Row,
        facts: dict[str, str],
        symbol: Symbol | None,
        roots: list[str],
        spot: float | None,
    ) -> Fields:
        """Its exercise is None if it is not stated. `roots` name its series. Raises `CellError`."""
        survey, columns = self._survey, self._columns
        column = columns.one(row, "strike")
        column = columns.one(row, "moneyness") if column is None else column
        start = self._forward_start(row, facts)
        if column is None and symbol is None and not self._whole_start(row):
            raise CellError("its strike is missing")
        strike, is_relative = (symbol.strike if symbol else 0.0), False
        if column is not None:
            strike, is_relative = self._strikes[column].of(row, column, symbol)
            if is_relative and self._strikes[column].are_of_forward:
                raise CellError("its strike is relative to the forward, and must be in currency")
        kind = (
            facts.get("type")
            or survey.layout.type
            or ("call" if facts.get("payoff") == "range" else None)
        )
        if kind is None:
            raise CellError("its type is missing")
        option: Fields = {"type": kind, "exercise": facts.get("exercise")}
        if not start:
            option["strike"] = self._of_spot(row, strike, spot) if is_relative else strike
        elif strike and (self._whole_start(row) or not is_relative):
            raise CellError("its strike is not yet fixed: give it as a moneyness, such as 100%")
        else:
            option["forward_start"] = start | {"moneyness": strike} if strike else start
        schedule = self.times(row, "average_schedule")
        if average := average_in(survey, columns, row, facts, schedule, option.get("strike")):
            option["average"] = average
        option |= self.life(row, symbol, roots, facts.get("settlement"))
        amounts = {role: x for role in _AMOUNTS if (x := self._amount(row, role, facts, spot))}
        option |= {"payoff": facts["payoff"]} if "payoff" in facts else {}
        option |= {role: amounts.pop(role) for role in ("cash", "upper_strike") if role in amounts}
        option |= self.times(row, "exercise_schedule") | self.times(row, "earliest_exercise")
        if whole := next(filter(is_record, columns.cells(row, "barrier")), None):
            if amounts or "knock" in facts:
                raise CellError("its barrier is given both whole and in columns")
            option["barrier"] = whole
        elif barrier := self._barrier(row, amounts, facts):
            option["barrier"] = barrier = barrier | self._watch(row)
            self._settle_past(row, barrier)
        elif self._is_to_come(row, "barrier_start"):
            raise CellError("it starts after the valuation date, and is no barrier")
        return option

    def _whole_start(self, row: Row) -> Any:
        return next(filter(is_record, self._columns.cells(row, "forward_start")), None)

    def _forward_start(self, row: Row, facts: dict[str, str]) -> Any:
        """Its time or date; nothing, if it has none or that has passed."""
        if whole := self._whole_start(row):
            return whole
        start, today = self.times(row, "forward_start"), self._survey.hints.valuation_date
        if "forward_start" in facts and not start:
            raise CellError("it is called a forward start, but has no forward_start_date")
        days = self._dates(row, "forward_start")
        has_passed = start.get("time", 0.0) < 0.0 or (today and days and days[0] < day_of(today))
        return {} if has_passed else start

    def life(
        self,
        row: Row,
        symbol: Symbol | None = None,
        roots: Sequence[str] = (),
        settlement: str | None = None,
    ) -> Fields:
        """Beside an expiry, a tenor or a count of days is as of some other day, and is not read."""
        survey, stated = self._survey, dict(self._lives.stated(row))
        dated = [life.expiry for life in stated.values() if life.expiry]
        if dated or symbol:
            best = self._lives.of(row, 0, symbol) if symbol else None
            expiry = (best and best.expiry) or dated[0]
            for other in dated:
                lives.require_one_day(expiry, other, "another of its dates")
            life: Fields = {
                "expiry": exchanges.settled(expiry, list(roots), settlement).isoformat()
            }
            years = [
                stated[k].maturity
                for k in self._columns.of("maturity")
                if k in stated
                and "tenor" not in survey.headers.parsed[k].names
                and not tenor_of(row[k])
            ]
            return self._settled(life | {"maturity": years[0]}) if years else life
        if not stated:
            if survey.hints.expiry is None:
                raise CellError("its expiry is missing")
            return {"expiry": survey.hints.expiry.isoformat()}
        column, first = next(iter(stated.items()))
        if tenor_of(row[column]) and "d" not in row[column].lower():
            self.require_new(row, "its tenor may count from its trade date: give its expiry")
        return {"maturity": first.maturity}

    def _settled(self, life: Fields) -> Fields:
        """An expiry, if its maturity agrees with it. With no valuation date, both stand."""
        if (today := self._survey.hints.valuation_date) is None:
            return life
        try:
            plain = {"type": "call", "exercise": "european", "strike": 1.0}
            Translator({"valuation_date": day_of(today)}).option(
                plain | life | {"expiry": life["expiry"][:10]}
            )
        except InputError as error:
            raise CellError(
                f"its expiry contradicts its maturity: {error.cause.lower().rstrip('.')}"
            ) from None
        return {"expiry": life["expiry"]}

    def _of_spot(self, row: Row, multiple: float, spot: float | None) -> float:
        initial = self._survey.number(row, self._columns.one(row, "initial_spot"), "initial spot")
        if self._columns.cells(row, "forward_start"):  # Its `initial_spot` may be its trade's.
            raise CellError(
                "it has started, and its levels are relative to the spot at its start: give them "
                "in currency"
            )
        if not initial:
            self.require_new(
                row, "its levels may be relative to an earlier spot: give its initial_spot"
            )
        if not (base := initial or spot):
            raise CellError("its levels are relative to the spot, which was not given")
        self._survey.note(
            "relative levels", "of the initial spot" if initial else f"of the spot, {base:g}"
        )
        return float(f"{multiple * base:.12g}")

    def _dates(self, row: Row, *roles: str) -> list[date]:
        cells = (c for c in self._columns.cells(row, *roles) if self._years(c, 1.0) is None)
        return [day_of(when) for cell in cells if (when := date_of(cell, self._survey.order))]

    def require_new(self, row: Row, reason: str) -> None:
        """Raise `CellError` if the row was traded on another day than the valuation date."""
        today = self._survey.hints.valuation_date
        if any(not today or day != day_of(today) for day in self._dates(row, "trade_date")):
            raise CellError(reason)

    def expires_between(self, option: Fields | None) -> bool:
        """Whether an option expires from the valuation date to `until`."""
        hints, text = self._survey.hints, option and option.get("expiry")
        if not (text and hints.valuation_date and hints.until):
            return False
        return day_of(hints.valuation_date) <= date.fromisoformat(text[:10]) <= day_of(hints.until)

    def require_held(self, row: Row) -> None:
        """Raise `CellError` if two days are compared, and the row was traded after the first."""
        if self._survey.hints.until and self._is_to_come(row, "trade_date"):
            raise CellError("it was traded after the first day, so it was not held then")

    def is_hit_since(self, row: Row) -> bool | None:
        """Whether its hit date is after the valuation date; None with none, or no `until`."""
        is_asked = self._survey.hints.until and self._dates(row, "hit_date")
        return self._is_to_come(row, "hit_date") if is_asked else None

    def _is_to_come(self, row: Row, role: str, today: When | None = None) -> bool:
        today, cells = today or self._survey.hints.valuation_date, self._columns.cells(row, role)
        is_timed = any((self._years(cell, 1.0) or 0.0) > 0.0 for cell in cells)
        return is_timed or bool(
            today and any(day > day_of(today) for day in self._dates(row, role))
        )

    def _amount(
        self, row: Row, role: str, facts: dict[str, str], spot: float | None
    ) -> float | None:
        """A level in percent is relative to the spot. Its column's name may state the knock."""
        column = self._columns.one(row, role)
        if column is None or is_record(row[column]) or text_of(row[column]).lower() in ("no", "n"):
            return None
        if not (value := self._survey.number(row, column, role)):
            return None
        name, unit = self._name_of(column), self._survey.headers.unit(column)
        self._add_named_knock(facts, column)
        if not (is_percent(row[column]) or unit == "percent"):
            return value * SCALES.get(unit or "", 1.0)
        if role not in LEVELS or "forward" in name or "fwd" in name:
            raise CellError(
                f"its {role} is a percentage of more than the spot, and must be in currency"
            )
        multiple = value if is_percent(row[column]) or value < PERCENT_FROM else value / 100.0
        if role == "barrier":
            facts.setdefault("way", "down" if multiple < 1.0 else "up")
        return self._of_spot(row, multiple, spot)

    def _name_of(self, column: int) -> str:
        return " ".join(words_of(self._survey.headers.texts[column][:80]))

    def _add_named_knock(self, facts: dict[str, str], column: int) -> None:
        if found := _NAMED_KNOCK.search(self._name_of(column)):
            labels.add(facts, labels.facts_of(found[0].replace("knocked", "knock"), "knock"))

    def _barrier(self, row: Row, amounts: Fields, facts: dict[str, str]) -> Fields:
        """Its knock, levels, rebate and past; nothing, for a row that has none."""
        is_hit = self.is_hit(row, facts)
        levels = {role: amounts[role] for role in LEVELS if role in amounts}
        if not levels:
            if amounts or facts.keys() & {"knock", "way", "barrier"} or facts.get("hit") == "yes":
                raise CellError(
                    "it is called a barrier, or has a rebate or a hit, but has no level"
                )
            return {}
        if "knock" not in facts:
            raise CellError("it has a barrier, but nothing says whether that knocks in or out")
        sides = _SIDES.get(facts.get("way", ""))
        if "barrier" in levels:
            if not sides or len(sides) + len(levels) > 2:
                raise CellError(
                    "its barrier is neither down nor up: write down-and-out or the like, or map "
                    "its column as lower or as upper"
                )
            levels = dict.fromkeys(sides, levels["barrier"])
        if sides and sides != levels.keys():
            raise CellError(f"its levels are not those of a barrier that is {facts['way']}")
        barrier = {"knock": facts["knock"], **levels}
        barrier |= {"rebate": amounts["rebate"]} if "rebate" in amounts else {}
        return barrier | ({} if is_hit is None else {"hit": is_hit})

    def is_hit(self, row: Row, facts: dict[str, str]) -> bool | None:
        """None if nothing says. In a column of hit dates, no date says that it is not hit."""
        if self._dates(row, "hit_date"):
            if self._is_to_come(row, "hit_date", self._survey.hints.until):
                raise CellError("its hit date is after the valuation date")
            labels.add(facts, {"hit": "yes"})
        return facts.get("hit") == "yes" if "hit" in facts or self._columns.of("hit_date") else None

    def _settle_past(self, row: Row, barrier: Fields) -> None:
        """A barrier has been watched since its trade, so an earlier one must say if it was hit."""
        if barrier["knock"] == "out" and self._columns.cells(row, "status"):
            barrier.setdefault("hit", False)  # It would not be live otherwise.
        if any(name.startswith(("start", "monitoring")) for name in barrier):
            return
        if "hit" not in barrier:
            self.require_new(row, "it was traded earlier, so it needs `hit`: yes or no")
        elif self._survey.hints.until and (traded := self._dates(row, "trade_date")):
            barrier["start_date"] = traded[0].isoformat()  # So it is asked when the hit came.

    def word_for_watching(self, row: Row) -> str:
        """Its cell of monitoring, as plain words."""
        cell = next(iter(self._columns.cells(row, "monitoring")), "")
        return " ".join(words_of(text_of(cell)[:40]))

    def _watch(self, row: Row) -> Fields:
        """When a barrier is watched."""
        word = self.word_for_watching(row)
        window = self.times(row, "barrier_start") | self.times(row, "barrier_end")
        if word in AT_EXPIRY:
            return window | {"monitoring_times": []}
        return window if word in CONTINUOUSLY else window | self.times(row, "monitoring")

    def times(self, row: Row, role: str) -> Fields:
        """A cell as a field of years, or of dates. Spaces, semicolons or bars part a list."""
        if (column := self._columns.one(row, role)) is None:
            return {}
        cell, what = row[column], role.replace("_", " ")
        parts = list(cell) if isinstance(cell, tuple) else [cell]
        if isinstance(cell, str) and role in _SCHEDULES:
            has_words = re.search(r"[A-Za-z]{3}", text := text_of(cell))
            parts = list(filter(None, re.split(r"\s*[;|]\s*" if has_words else r",?[\s;|]+", text)))
        if len(parts) > SCHEDULE_LENGTH:
            raise CellError(f"its {what} has over {SCHEDULE_LENGTH:,} entries")
        if len(parts) > 1 and (gaps := [part for part in parts if is_none(part)]):
            raise CellError(
                f"its {what} has {shown(gaps[0])} among its entries, as a range would: list each"
            )
        per_year = PER_YEAR.get(self._survey.headers.unit(column) or "", 1.0)
        kind, values = "time", list[Any](self._years(part, per_year) for part in parts)
        if None in values:
            try:
                kind, values = "date", [when.isoformat() for when in map(self._date, parts) if when]
            except CellError as error:
                raise type(error)(f"its {what} {error}") from None
        if role in _SCHEDULES:
            return {f"{_SCHEDULES[role]}{kind}s": values}
        return {f"{_MOMENTS[role]}{kind}": values[0]}

    def _date(self, cell: Any) -> When | None:
        self._survey.deadline.check()
        return date_of(cell, self._survey.order)

    def _years(self, cell: Any, per_year: float) -> float | None:
        count = None if isinstance(cell, date) else figure_of(cell, self._survey.mark)
        return count / per_year if count is not None and count < FIRST_SERIAL else tenor_of(cell)
