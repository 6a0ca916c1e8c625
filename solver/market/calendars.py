"""Exchanges' calendars: their usual names, their zones, and their business days."""

import functools
from bisect import bisect_left
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from solver.errors import InputError
from solver.protocols import Deadline

# By zone, the calendars of the `holidays` package: each one's code, and then its other names.
_BY_ZONE = {
    "Africa/Johannesburg": ["XJSE JSE"],
    "America/Argentina/Buenos_Aires": ["XBUE BYMA"],
    "America/Bogota": ["XBOG BVC"],
    "America/Chicago": ["XCME CME CBOT XCBT NYMEX XNYM COMEX XCEC GLOBEX"],
    "America/Mexico_City": ["XMEX BMV"],
    "America/New_York": [
        "XNYS NYSE CBOE XCBO OPRA OCC AMEX XASE ARCA ARCX BATS ISE MIAX PHLX",
        "XNAS NASDAQ",
        "XFED FED USNY",
        "XSIF USGS SIFMA",
    ],
    "America/Sao_Paulo": ["BVMF B3 BOVESPA"],
    "America/Toronto": ["XTSE TSX XMOD"],
    "Asia/Bangkok": ["XBKK SET"],
    "Asia/Dubai": ["XDFM DFM"],
    "Asia/Ho_Chi_Minh": ["XSTC HOSE"],
    "Asia/Hong_Kong": ["XHKG HKEX SEHK XHKF"],
    "Asia/Jakarta": ["XIDX IDX"],
    "Asia/Karachi": ["XKAR PSX"],
    "Asia/Kolkata": ["XNSE NSE", "XBOM BSE"],
    "Asia/Kuala_Lumpur": ["XKLS MYX"],
    "Asia/Manila": ["XPHS"],
    "Asia/Muscat": ["XMUS MSX"],
    "Asia/Qatar": ["DSMD QSE"],
    "Asia/Riyadh": ["XSAU TADAWUL"],
    "Asia/Seoul": ["XKRX KRX"],
    "Asia/Shanghai": ["XSHG SSE", "XSHE SZSE"],
    "Asia/Singapore": ["XSES SGX"],
    "Asia/Taipei": ["XTAI TWSE"],
    "Asia/Tokyo": ["XJPX JPX TSE OSE XTKS XOSE"],
    "Atlantic/Reykjavik": ["XICE"],
    "Australia/Sydney": ["XASX ASX"],
    "Europe/Amsterdam": ["XAMS"],
    "Europe/Athens": ["XATH"],
    "Europe/Berlin": ["XETR XFRA XETRA XEUR EUREX", "XECB ECB TAR TARGET TARGET2 T2"],
    "Europe/Brussels": ["XBRU"],
    "Europe/Budapest": ["XBUD BET"],
    "Europe/Copenhagen": ["XCSE"],
    "Europe/Dublin": ["XDUB"],
    "Europe/Helsinki": ["XHEL"],
    "Europe/Istanbul": ["XIST BIST"],
    "Europe/Lisbon": ["XLIS"],
    "Europe/Ljubljana": ["XLJU LJSE"],
    "Europe/London": ["XLON LSE", "IFEU"],
    "Europe/Madrid": ["XMAD BME MEFF"],
    "Europe/Oslo": ["XOSL"],
    "Europe/Paris": ["XPAR", "ENX EURONEXT"],
    "Europe/Prague": ["XPRA BCPP"],
    "Europe/Rome": ["XMIL"],
    "Europe/Stockholm": ["XSTO"],
    "Europe/Tallinn": ["XTAL"],
    "Europe/Vienna": ["XWBO WBAG"],
    "Europe/Warsaw": ["XWAR GPW"],
    "Europe/Zagreb": ["XZAG ZSE"],
    "Europe/Zurich": ["XSWX SIX"],
    "Pacific/Auckland": ["XNZE NZX"],
}
SATURDAY_AND_SUNDAY = frozenset((5, 6))
LAST_YEAR = 2100  # No calendar knows holidays after it.


class Exchange(NamedTuple):
    """A calendar's `code` in the `holidays` package, and the IANA name of its zone."""

    code: str
    zone: str


EXCHANGES = {
    name: Exchange(names.split()[0], zone)
    for zone, calendars in _BY_ZONE.items()
    for names in calendars
    for name in names.split()
}


def exchange_named(name: object) -> Exchange:
    """By its code or a usual name, in any case."""
    plain = name.strip().upper() if isinstance(name, str) else ""
    if plain not in EXCHANGES:
        remedy = "Use an exchange's name or code, such as CBOE, XEUR or TARGET; or list holidays."
        raise InputError("market.calendar", f"{name!r:.40} is not known.", remedy)
    return EXCHANGES[plain]


class _Year(NamedTuple):
    weekend: frozenset[int]  # Monday is 0.
    closed: frozenset[date]


@functools.lru_cache(maxsize=4096)
def _year_of(code: str, year: int) -> _Year:
    import holidays  # It is slow to import, and few requests need it.

    found = holidays.financial_holidays(code, years=year)
    return _Year(frozenset(found.weekend), frozenset(found))


class BusinessDays:
    """The days that are not on the exchange's weekend, among its holidays, or in `listed`.

    An exchange's holidays are looked up as far as they are needed. Safe to share between threads.
    """

    def __init__(
        self, listed: Iterable[date], exchange: Exchange | None, deadline: Deadline
    ) -> None:
        self._listed, self._exchange, self._deadline = frozenset(listed), exchange, deadline
        self._weekend = (
            _year_of(exchange.code, LAST_YEAR).weekend if exchange else SATURDAY_AND_SUNDAY
        )
        # The years whose holidays are known, and the working weekdays that are lost, in order.
        self._known = range(0), self._weekdays_among(self._listed)

    def between(self, start: date, end: date) -> int:
        """How many there are from `start` up to but not including `end`, which is no earlier."""
        weeks, rest = divmod((end - start).days, 7)
        weekdays = weeks * (7 - len(self._weekend))
        weekdays += sum((start.weekday() + k) % 7 not in self._weekend for k in range(rest))
        lost = self._lost_in(start.year, min(end.year, LAST_YEAR))
        return weekdays - (bisect_left(lost, end) - bisect_left(lost, start))

    def _weekdays_among(self, days: Iterable[date]) -> list[date]:
        return sorted(day for day in days if day.weekday() not in self._weekend)

    def _lost_in(self, first: int, last: int) -> list[date]:
        years, lost = self._known
        if self._exchange is None or first > last or (first in years and last in years):
            return lost
        if years:
            first, last = min(first, years[0]), max(last, years[-1])
        closed = set(self._listed)
        for year in range(first, last + 1):
            self._deadline.check()
            closed |= _year_of(self._exchange.code, year).closed
        lost = self._weekdays_among(closed)
        self._known = range(first, last + 1), lost
        return lost
