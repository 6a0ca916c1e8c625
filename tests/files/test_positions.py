"""Books as desks keep them: each is understood, or refused."""

from datetime import date

import pandas as pd
import pytest

from app.pricing.quote_files import read_position_file
from solver.files.books.book import read_book
from solver.files.hints import Hints
from solver.protocols import NoDeadline
from tests.files.common import PUT, TODAY, book, faults_of, held, workbook


def terms(columns, cells):
    """The further terms of one put, or why it is refused."""
    (line,) = book(f"qty,type,strike,expiry,{columns}\n1,put,95,2026-04-17,{cells}\n").lines
    return {k: v for k, v in line.option.items() if k not in PUT} if line.option else line.reason


@pytest.mark.parametrize(
    "symbol",
    [
        "XYZ   260417P00095000",
        "O:XYZ260417P00095000",
        " -XYZ260417P95",
        ".XYZ260417P95",
        "XYZ 260417P95",
        "XYZ_041726P95",
        "XYZ 04/17/2026 95.00 P",
        "XYZ US 04/17/26 P95 Equity",
        "XYZ 17APR26 95 P",
        "XYZ Apr17'26 95 PUT",
        "XYZ APR 17 2026 $95 PUT",
        "XYZ Apr 17 '26 $95 Put",
        "XYZ 4/17/2026 Put $95.00",
        "XYZ 100 (Weeklys) 17 APR 26 95 PUT",
        "XYZ17Apr26P95.00",
        "XYZ 2026-04-17 95P",
        "XYZ 20260417 95 P",
        "PUT (XYZ) EXAMPLE INC APR 17 26 $95 (100 SHS)",
        "Put XYZ 17.04.2026 95",
        "XYZ APR2026 95 P [XYZ   260417P00095000 100]",
    ],
)
def test_a_symbol_or_a_description_gives_the_terms(symbol):
    found = book(f"Symbol,Quantity\n{symbol},2\n")
    assert (found.lines[0].option, found.underlying) == (PUT, "XYZ")


@pytest.mark.parametrize(
    "symbol",
    [
        "XYZ 17APR26 95 P KO 80",
        "XYZ 17APR26 95/90 P",
        "XYZ APR26 95 P",
        "XYZ 17APR26 95 Digital Put",
        "XYZ Napoleon 17APR26 95 P",
        "XYZ 25/100 17 APR 26 95 PUT",
        "XYZ1260417P00095000",
        "XYZ FUT MAR26",
    ],
)
def test_a_description_with_more_or_less_in_it_fails_and_is_not_hidden(symbol):
    text = f"Symbol,Quantity\nXYZ 17APR26 95 P,1\n{symbol},2\n"
    assert [kind for kind, _ in held(text, underlying="XYZ")] == [PUT, "failed"]


DESKS = {
    "a desk": """Book;Ticker;B/S;Lots;Lot size;Product;Strike;Maturity;Comment
a;XYZ US Equity;Buy;300;1;Shares;;;hedge for the barrier
a;XYZ;Sell;2;100;Put;95,00;46129;
Grand Total;;;302;;;;;
""",
    "a row of units": """type,strike,expiry (dd/mm/yyyy),quantity,symbol
,(USD),,(thousands),
stock,,,0.3,XYZ
put.,95,17/04/2026,-0.002,XYZ
""",
    "sections, and a trade that is off": """Long positions
Security,Qty,Status
XYZ,300,live
USD Cash,1000,
Short positions
XYZ 17Apr26 95 American Put,2,live
XYZ 17Apr26 90 Put,7,Cancelled
""",
    "titles, accounts and remarks that change nothing": """Short Duration Income Fund
Account,Symbol,Quantity,Strategy,Ex Date,Avg Cost,Unrealized P&L (USD),Trade Date
Example Total Return,XYZ,300,Short hedge,2026-03-13,90,1,2025-12-01
Total,XYZ260417P00095000,-2,"cancelled out by,
the stock",,3,1,2025-12-01
,XYZ Total,298,,,,2,
""",
    "signs as numbers, in millions": """\
type,strike,Ex Date,Maturity Date,Quantity (millions),Long/Short,Mult
stock,,,,0.0003,1,
put,95,2026-03-13,2026-04-17,0.0002,-1,1
""",
    "lots alone, and a trade that is off": """Symbol,Quantity,Level of detail,Status,Ccy
XYZ,300,Lot,live,usd
XYZ260417P95,-2,Lot,Booked,USD
XYZ260417P95,9,Lot,Cancelled by desk,EUR
""",
    "an initial spot": """Name,Type,Strike,Expiry,Initial spot,Qty
XYZ,stock,,,,300
,Short put,50%,2026-04-17,190,2
""",
    "long and short": """underlying,long,short,type,strike,expiry
XYZ,300,,stock,,
XYZ,1,3,P,95,17-Apr-26
,301,3,,,
""",
    "a DataFrame": pd.DataFrame(
        {
            "type": ["stock", "put"],
            "strike": [None, 95],
            "expiry": pd.to_datetime([None, "2026-04-17"]),
            "qty": [300, -2],
        }
    ),
}


@pytest.mark.parametrize("name", DESKS)
def test_each_book_gives_its_stock_and_its_option_and_nothing_else(name):
    assert held(DESKS[name], multiplier=100, signs="headings", underlying="XYZ") == [
        ("stock", pytest.approx(300)),
        (PUT, pytest.approx(-200)),
    ]


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("barrier_type,barrier", "down-and-out,90", {"barrier": {"knock": "out", "lower": 90}}),
        ("Barrier Type,Barrier Level", "UI,120%", {"barrier": {"knock": "in", "upper": 120}}),
        ("product,barrier", "Up & Out Put,120", {"barrier": {"knock": "out", "upper": 120}}),
        ("knock,lower,upper,rebate", "none,0,0,0", {}),
        ("product,payout", "digital,5", {"payoff": "cash_or_nothing", "cash": 5}),
        ("payoff,upper_strike", "Range,105", {"payoff": "range", "upper_strike": 105}),
        (
            "knock,lower,start_time,end_date",
            "KO,90,0.1,2026-03-20",
            {"barrier": {"knock": "out", "lower": 90, "start_time": 0.1, "end_date": "2026-03-20"}},
        ),
        (
            "exercise_dates",
            "20 Feb 2026; 20 Mar 2026",
            {"exercise_dates": ["2026-02-20", "2026-03-20"]},
        ),
        ("start_date,trader,Average Cost,Market Cap", "2025-01-02,Al,3,big", {}),
        ("knock,barrier", "out,90", "neither down nor up"),
        ("lower", "90", "in or out"),
        ("barrier_type,upper", "down-and-out,120", "not those of"),
        ("product", "barrier", "no level"),
        (
            "KI,Barrier Style",
            "80%,European",
            {"barrier": {"knock": "in", "lower": 80, "monitoring_times": []}},
        ),
        ("Barrier Type,KO Level", "DI,80", "both in and out"),
        ("kind", "DO", "no level"),
        ("description", "XYZ put with a knock-out at 80", "speaks of terms"),
        ("product", "Asian put", "no average_dates"),
        ("product", "Put spread", "'put spread'"),
        ("product", "Reverse convertible", "both a note and an option"),
        ("side", "V", "its direction 'v'"),
        ("status", "Pending", "its status 'pending'"),
        ("currency", "GBp", "its currency"),
        ("unit", "barrels", "its unit"),
        ("Maturity Date", "2026-07-17", "another of its dates"),
        ("maturity,tenor,dte", "0.25,6M,120", {}),
        ("maturity", "0.5", "contradicts its maturity"),
        ("start_date", "2026-02-20", "starts after"),
        ("KO level,KI level", "80%,90%", "each give its barrier"),
        (
            "knock,upper,status",
            "out,125,KO",
            {"barrier": {"knock": "out", "upper": 125, "hit": True}},
        ),
        ("knock,lower,hit", "in,80,No", {"barrier": {"knock": "in", "lower": 80, "hit": False}}),
        (
            "knock,lower,hit_date",
            "in,80,2025-12-02",
            {"barrier": {"knock": "in", "lower": 80, "hit": True}},
        ),
        ("knock,lower,status", "in,80,KO", "both"),
        ("knock,lower,monitoring", "out,90,daily", "'daily'"),
    ],
)
def test_further_terms_are_read_or_the_row_is_refused(columns, cells, expected):
    found = terms(columns, cells)
    assert expected in found if isinstance(expected, str) else found == expected


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("KO level 2", "90"),
        ("Average Date", "2026-03-20"),
        ("Strike Date", "2026-02-20"),
        ("underlying2", "qrs inc"),
        ("Multiplier (bushels)", "5"),
        ("Colour", "red"),
    ],
)
def test_an_unknown_column_stops_the_book_until_it_is_ignored(column, cell):
    text = f"type,strike,expiry,qty,{column},Empty\nput,95,2026-04-17,1,{cell},\n"
    assert faults_of(book, text)["columns"].suggestion == f"ignore={column}"
    assert held(text, columns=f"ignore={column}") == [(PUT, 1)]


def test_a_multiplier_is_stated_or_the_exchanges_or_given_and_never_assumed():
    listed = "symbol,qty\nXYZ260417P95,2\n"
    assert held(listed, multiplier=None) == [(PUT, 200)]
    assert held(listed, multiplier=10) == [(PUT, 20)]
    mixed = listed + "XYZ 17APR26 95 P,3\n"
    assert held(mixed) == [(PUT, 200), (PUT, 3)]
    assert held("symbol,qty,mult\nXYZ260417P95,2,10\n", multiplier=5) == [(PUT, 20)]
    assert held("symbol,qty,unit\nXYZ260417P95,200,shares\n", multiplier=None) == [(PUT, 200)]
    for text in (mixed, listed.replace("qty", "shares")):
        assert list(faults_of(book, text, multiplier=None)) == ["multiplier"]
    assert list(faults_of(book, "symbol\nXYZ260417P95\n")) == ["columns.quantity"]


def test_an_option_that_lost_its_terms_is_not_taken_for_the_stock():
    assert held("underlying,side,qty,mult\nXYZ,short,3,100\nXYZ,short,3,1\n") == [
        ("failed", 1),
        ("stock", -3),
    ]


def test_a_listed_option_has_its_exchanges_exercise():
    for root, given, style in (
        ("XYZ", None, "american"),
        ("XYZ", "european", "european"),
        ("XSP", "american", "european"),
    ):
        (line,) = book(f"symbol,qty\n{root}260417P95,2\n", exercise=given).lines
        assert line.option["exercise"] == style


def test_words_units_and_signs_may_be_given():
    text = "type,strike,expiry,Size,Side\nput,95,2026-04-17,2,V\nput,95,2026-04-17,-3,\n"
    assert held(text, words="V=sell", units="Size=thousands") == [(PUT, -2000), (PUT, -3000)]
    assert held(text.replace("V", ""), signs="reversed") == [(PUT, -2), (PUT, 3)]


@pytest.mark.parametrize(
    ("column", "cells", "field"),
    [("currency", ("USD", "EUR"), "currency"), ("As of", ("2026-01-14", "2026-01-15"), "file")],
)
def test_what_cannot_be_added_is_refused(column, cells, field):
    rows = "".join(f"XYZ260417P95,1,{cell}\n" for cell in cells)
    assert list(faults_of(book, f"symbol,qty,{column}\n{rows}")) == [field]


def test_a_second_sheet_of_positions_is_not_left_out_of_the_totals_in_silence():
    rows = [["symbol", "qty"], ["XYZ260417P95", 1]]
    data = workbook({"Listed": rows, "OTC": rows, "Notes": [["Ask Al"]]})
    assert "'OTC' may" in faults_of(book, data)["sheet"].cause
    assert held(data, sheet="OTC", multiplier=None) == [(PUT, 100)]


def test_a_type_may_say_more_but_a_spread_is_not_its_leg():
    types = "Short American put", "European put", "put spread"
    text = "type,strike,expiry,qty\n" + "".join(f"{each},95,2026-04-17,2\n" for each in types)
    european = PUT | {"exercise": "european"}
    assert held(text, exercise=None) == [(PUT, -2), (european, 2), ("failed", 1)]


def test_what_may_be_a_subtotal_or_may_count_from_an_earlier_trade_fails():
    group = (
        "symbol,type,strike,expiry,qty\nXYZ,,,,15\nXYZ,P,95,2026-04-17,5\nXYZ,P,95,2026-04-17,10\n"
    )
    assert held(group)[0] == ("failed", 1)
    assert held(group.replace("15", "16"))[0] == ("stock", 16)
    for cells in ("95%,2026-04-17", "95,6M"):
        text = f"type,strike,expiry,trade date,qty\nP,{cells},2025-12-01,1\n"
        assert held(text) == [("failed", 1)]
        assert book(text.replace("2025-12-01", "2026-01-15")).lines[0].option["strike"] == 95
    assert "KO at 80" in book("symbol,qty,notes\nXYZ 17APR26 95 P,1,KO at 80\n").warnings[0]


def test_a_heading_changes_no_sign_unless_the_user_says_that_headings_do():
    text = "type,strike,expiry,qty\nShort positions\nP,95,2026-04-17,5\nLong\nP,95,2026-04-17,5\n"
    assert faults_of(book, text)["signs"].suggestion == "headings|stated"
    assert held(text, signs="headings") == [(PUT, -5), (PUT, 5)]
    assert held(text, signs="stated") == [(PUT, 5), (PUT, 5)]


PLAIN = "type,strike,expiry,qty\n"
ROW = "put,95,2026-04-17,1\n"


@pytest.mark.parametrize(
    "heading",
    ["Closed trades", "Cancelled", "Digitals", "Knock-outs", "Asians", "European options"],
)
def test_a_row_that_its_heading_contradicts_fails(heading):
    assert held(f"{PLAIN}Open trades\n{ROW}{heading},,,\n{ROW}Hedges\n{ROW}") == [
        (PUT, 1),
        ("failed", 1),
        (PUT, 1),
    ]


def test_an_underlying_or_a_unit_in_a_title_or_a_heading_is_not_overlooked():
    assert held(f"{PLAIN}XYZ\n{ROW}QRS\n{ROW}", fitted="XYZ") == [(PUT, 1), ("failed", 1)]
    assert list(faults_of(book, f"Ticker: QRS\n{PLAIN}{ROW}", fitted="XYZ")) == ["underlying"]
    noted = f"{PLAIN}{ROW}Quantities are in thousands\n"
    assert (list(faults_of(book, noted)), held(noted, units="qty=thousands")) == (
        ["units"],
        [(PUT, 1000)],
    )
    assert list(
        faults_of(book, workbook({"Shorts": [PLAIN.strip().split(","), ROW.strip().split(",")]}))
    ) == ["signs"]


def test_a_short_or_an_amount_of_money_is_never_taken_for_a_long_in_silence():
    legs = "symbol,qty,Leg\nXYZ260417P95,1,Short\nXYZ260417P90,1,Long\n"
    assert faults_of(book, legs)["columns"].suggestion == "direction=Leg"
    assert (
        "'Short put'"
        in book("symbol,qty,Strategy\nXYZ260417P95,1,Short put\n", multiplier=None).warnings[0]
    )
    assert held(f"Description,{PLAIN}Short put,{ROW}") == [("failed", 1)]
    assert held(f'{PLAIN}put,95,2026-04-17,"$1,000,000"\n') == [("failed", 1)]
    for name in ("Size (USD)", "Notional"):
        assert "columns.quantity" in faults_of(book, PLAIN.replace("qty", name) + ROW)


@pytest.mark.parametrize("name", ["XYZ put knock-out 80", "Digital put", "PUT XYZ ADJ 150 SHS"])
def test_a_description_with_more_in_it_than_its_listed_symbol_fails(name):
    assert held(f"symbol,description,qty\nXYZ260417P95,{name},1\n") == [("failed", 1)]


def test_a_barrier_that_was_traded_earlier_must_say_whether_it_was_hit():
    assert "needs `hit`" in terms("trade date,knock,lower", "2025-06-02,in,85")
    assert (
        terms("trade date,knock,lower,status", "2025-06-02,out,85,live")["barrier"]["hit"] is False
    )


def test_between_two_days_the_book_is_the_one_that_was_held_on_the_first():
    text = """type,strike,expiry,qty,status,trade date,knock,lower,hit
put,95,2026-01-16,1,expired,2025-12-01
put,95,2026-01-09,1,expired,2025-12-01
put,95,2026-04-17,1,live,2026-01-16
put,95,2026-04-17,1,live,2025-12-01,in,90,yes
"""
    hints = Hints.of({"exercise": "european", "multiplier": 1, "valuation_date": TODAY})
    lines = read_book(
        text.encode(), hints, NoDeadline(), {None: 100}, until=date(2026, 1, 16)
    ).lines
    assert [line.kind for line in lines] == ["option", "passed", "failed", "option"]
    assert lines[-1].option["barrier"]["start_date"] == "2025-12-01"
    assert [line.kind for line in book(text).lines] == ["passed", "passed", "option", "option"]


def test_columns_that_are_not_read_settle_the_decimal_mark():
    assert held('symbol,qty,price\nXYZ,"1,000",100.25\n') == [("stock", 1000)]


@pytest.mark.parametrize(
    ("symbol", "column", "expiry"),
    [
        ("SPX260220P00095000", "2026-02-19", "2026-02-20T09:30:00-05:00"),
        ("SPX 19FEB26 95 P", "", "2026-02-20T09:30:00-05:00"),
        ("SPX 18JUN26 95 P", "", "2026-06-18T09:30:00-04:00"),  # That Friday is a holiday.
        ("VIX 17FEB26 95 P", "", "2026-02-18T09:30:00-05:00"),
        ("SPXW260220P00095000", "2026-02-17", None),
        ("SPXW260220P00095000", "2026-02-23", None),
    ],
)
def test_a_last_day_of_trading_is_not_the_expiry_and_another_series_is_no_match(
    symbol, column, expiry
):
    (line,) = book(f"symbol,expiry,qty\n{symbol},{column},1\n").lines
    assert (line.option and line.option["expiry"]) == expiry


def test_a_formula_with_no_value_is_not_a_blank():
    rows = [[*PUT, "qty", "knock", "lower", "rebate"], [*PUT.values(), 1, "out", 90, "=A9*2"]]
    assert "formula with no stored value" in book(workbook({"a": rows})).lines[0].reason


SEVERAL = (
    "underlying,spot,type,strike,expiry,qty\nXYZ,100,P,95,2026-04-17,1\nQRS,41,P,40,2026-04-17,1\n"
)


def test_a_book_is_of_one_underlying_which_is_the_fits():
    assert faults_of(book, SEVERAL)["underlying"].suggestion == "XYZ|QRS"
    assert held(SEVERAL, fitted="XYZ") == [(PUT, 1), ("failed", 1)]
    assert held(SEVERAL, underlying="xyz", fitted="XYZ") == [(PUT, 1)]
    assert list(faults_of(book, SEVERAL, underlying="QRS", fitted="XYZ")) == ["underlying"]
    assert "41" in faults_of(book, SEVERAL, underlying="QRS")["spot"].cause


def test_strikes_on_another_scale_are_converted_or_refused():
    def of(strike, **hints):
        return held(f"type,strike,expiry,qty\nput,{strike},2026-04-17,1\n", **hints)

    assert of("95%") == of(95000) == of(0.95, columns={"moneyness": "strike"}) == [(PUT, 1)]
    assert "moneyness=strike" in faults_of(of, 0.95)["spot"].remedy
    assert of(0.95, columns={"strike": "strike"})[0][0]["strike"] == 0.95


def test_a_quantity_or_a_direction_under_an_unknown_name_is_asked_for():
    text = "type,strike,expiry,Nominal,Way\nput,95,2026-04-17,5,sell\n"
    assert faults_of(book, text)["columns"].suggestion == "direction=Way,quantity=Nominal"
    assert held(text, columns={"quantity": "Nominal", "direction": "Way"}) == [(PUT, -5)]


def test_the_reply_parts_positions_from_rows_that_failed_and_rows_that_are_none():
    text = "id,type,strike,expiry,qty\na,put,95,2026-04-17,2\nb,put,x,2026-04-17,1\nTotal,,,,3\n"
    reply = read_position_file(text.encode(), {"exercise": "american", "multiplier": 100})
    assert reply["positions"] == [{"id": "a", "quantity": 2, "multiplier": 100, "option": PUT}]
    assert (reply["rows"], reply["failed"][0]["id"], reply["skipped"][0]["row"]) == ([2], "b", 4)
