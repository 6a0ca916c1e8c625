"""Books as desks and brokers keep them."""

import pandas as pd
import pytest

from app.pricing.quote_files import read_position_file
from solver.files.book import read_book
from solver.files.hints import Hints
from solver.protocols import NoDeadline
from tests.files.common import faults_of, workbook

PUT = {"type": "put", "exercise": "american", "strike": 95.0, "expiry": "2026-04-17"}


def book(source, fitted=None, **hints):
    data = source.encode() if isinstance(source, str) else source
    given = Hints(**{"exercise": "american", "spot": 100} | hints)
    return read_book(data, given, NoDeadline(), fitted=fitted)


def held(source, **hints):
    lines = book(source, **hints).lines
    return [
        (line.option or line.kind, line.quantity * line.multiplier)
        for line in lines
        if line.kind != "passed"
    ]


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
    ],
)
def test_a_description_with_more_or_less_in_it_fails_and_is_not_hidden(symbol):
    text = f"Symbol,Quantity\nXYZ 17APR26 95 P,1\n{symbol},2\n"
    assert [kind for kind, _ in held(text, underlying="XYZ")] == [PUT, "failed"]


BROKERS = {
    "Fidelity": """Account Number,Symbol,Description,Quantity,Last Price,Average Cost Basis,Type
Z1,SPAXX**,HELD IN MONEY MARKET,,,,Cash
Z1,XYZ,EXAMPLE INC,300,$100.00,$90.00,Cash
Z1, -XYZ260417P95,XYZ APR 17 2026 $95 PUT,-2,$2.40,$3.00,Margin
Z1,Pending Activity,,,,,

"The data in this spreadsheet is for your information only, and may be delayed."
"Date downloaded Jan-15-2026 4:05 p.m ET"
""",
    "Schwab": """"Positions for account Individual ...1 as of 04:05 PM ET, 2026/01/15"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Security Type"
"XYZ","EXAMPLE INC","300","$100.00","$30,000.00","Equity"
"XYZ 04/17/2026 95.00 P","PUT EXAMPLE INC $95 EXP 04/17/26","-2","$2.40","-$480.00","Option"
"Cash & Cash Investments","--","--","--","$5.00","Cash and Money Market"
"Account Total","--","--","--","$29,525.00","--"
""",
    "Interactive Brokers": """Statement,Header,Field Name,Field Value
Statement,Data,Period,"January 15, 2026"
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Code
Open Positions,Data,Summary,Stocks,USD,XYZ,300,1,
Open Positions,Data,Lot,Stocks,USD,XYZ,100,1,
Open Positions,Total,,Stocks,USD,,,,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Code
Open Positions,Data,Summary,Equity and Index Options,USD,XYZ 17APR26 95 P,-2,100,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Code
Trades,Data,Order,Stocks,USD,XYZ,50,1,
""",
    "tastytrade": """Account,Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Spot
5W,XYZ,STOCK,300,,,,,100.00
5W,XYZ   260417P00095000,OPTION,-2,"Apr 17, 2026",92d,95,Put,100.00
""",
    "a desk": """Book;Ticker;B/S;Lots;Lot size;Product;Strike;Maturity;Comment
a;XYZ US Equity;Buy;300;1;Shares;;;hedge for the barrier
a;XYZ;Sell;2;100;Put;95,00;46129;
Grand Total;;;302;;;;;
""",
    "thinkorswim": """Position Statement for 1 on 1/15/26 16:05:00
Instrument,Qty,Days,Trade Price,Mark,Net Liq
XYZ,+300,,90,100,"$30,000.00"
100 (Weeklys) 17 APR 26 95 PUT,-2,92,3,2.4,($480.00)
QRS,,,,,$100.00
100 17 APR 26 40 PUT,+1,92,1,1,$100.00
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


@pytest.mark.parametrize("name", BROKERS)
def test_each_book_gives_its_stock_and_its_option_and_nothing_else(name):
    assert held(BROKERS[name], multiplier=100, underlying="XYZ") == [("stock", 300), (PUT, -200)]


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
            {"barrier": {"knock": "in", "lower": 80, "monitoring_dates": ["2026-04-17"]}},
        ),
        ("Barrier Type,KO Level", "DI,80", "both in and out"),
        ("kind,Level", "DO,80", "no level"),
        ("description", "XYZ put with a knock-out at 80", "speaks of terms"),
        ("product", "Asian put", "'asian'"),
        ("knock,lower,monitoring", "out,90,daily", "'daily'"),
    ],
)
def test_further_terms_are_read_or_the_row_is_refused(columns, cells, expected):
    found = terms(columns, cells)
    assert expected in found if isinstance(expected, str) else found == expected


@pytest.mark.parametrize(
    ("column", "cell"), [("KO level 2", "90"), ("Averaging", "monthly"), ("Flavour", "Down-and-in")]
)
def test_a_column_that_looks_like_terms_stops_the_book_until_it_is_ignored(column, cell):
    text = f"type,strike,expiry,qty,{column}\nput,95,2026-04-17,1,{cell}\n"
    assert f"ignore={column}" in faults_of(book, text)["columns.ignore"].remedy
    assert held(text, columns={"ignore": column}) == [(PUT, 1)]


def test_a_type_may_say_more_but_a_spread_is_not_its_leg():
    types = "Short American put", "European put", "put spread"
    text = "type,strike,expiry,qty\n" + "".join(f"{each},95,2026-04-17,2\n" for each in types)
    european = PUT | {"exercise": "european"}
    assert held(text, exercise=None) == [(PUT, -2), (european, 2), ("failed", 1)]


def test_what_may_be_a_subtotal_fails_and_what_may_count_from_a_trade_is_warned_of():
    group = (
        "symbol,type,strike,expiry,qty\nXYZ,,,,15\nXYZ,P,95,2026-04-17,5\nXYZ,P,95,2026-04-17,10\n"
    )
    assert held(group)[0] == ("failed", 1)
    assert held(group.replace("15", "16"))[0] == ("stock", 16)
    warnings = book(
        "type,strike,expiry,trade date,qty,notes\nP,90,6M,2025-12-01,1,KO at 80\n"
    ).warnings
    assert ["KO at 80" in warnings[0], "'trade date'" in warnings[1]] == [True, True]


def test_a_heading_after_one_of_shorts_must_say_which_way_its_rows_are():
    text = "type,strike,expiry,qty\nShort\nPuts\nP,95,2026-04-17,5\nHedges\nP,95,2026-04-17,5\n"
    assert held(text) == [(PUT, -5), ("failed", 1)]
    assert held(text.replace("Hedges", "Long hedges")) == [(PUT, -5), (PUT, 5)]


def test_a_formula_with_no_value_is_not_a_blank():
    rows = [[*PUT, "knock", "lower", "rebate"], [*PUT.values(), "out", 90, "=A9*2"]]
    assert "formula with no stored value" in book(workbook({"a": rows})).lines[0].reason


SEVERAL = (
    "underlying,spot,type,strike,expiry,qty\nXYZ,100,P,95,2026-04-17,1\nQRS,41,P,40,2026-04-17,1\n"
)


def test_a_book_is_of_one_underlying_which_is_the_fits():
    assert faults_of(book, SEVERAL, fitted="QRS")["underlying"].suggestion == "QRS"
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
    suggested = {fault.suggestion for fault in faults_of(book, text).values()}
    assert suggested == {"quantity=Nominal", "direction=Way"}
    assert held(text, columns={"quantity": "Nominal", "direction": "Way"}) == [(PUT, -5)]


def test_the_reply_parts_positions_from_rows_that_failed_and_rows_that_are_none():
    text = "id,type,strike,expiry,qty\na,put,95,2026-04-17,2\nb,put,x,2026-04-17,1\nTotal,,,,3\n"
    reply = read_position_file(text.encode(), {"exercise": "american", "multiplier": 100})
    assert reply["positions"] == [{"id": "a", "quantity": 2, "multiplier": 100, "option": PUT}]
    assert (reply["rows"], reply["failed"][0]["id"], reply["skipped"][0]["row"]) == ([2], "b", 4)
