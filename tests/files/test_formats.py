"""Quote files as vendors and spreadsheets save them."""

import io
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from solver import InputError, read_quotes
from solver.limits import FILE_ROWS, UNZIPPED_BYTES

HINTS = {"exercise": "american", "valuation_date": "2026-01-15"}
CLEAN = """type,strike,expiry,bid,ask
call,1200,2026-04-17,61.5,62.25
put,1200,2026-04-17,40.1,40.9
call,1250.5,2026-04-17,35,35.75
put,1250.5,2026-04-17,63.2,64
"""
VARIANTS = {
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "a title and blank rows": f"Café desk, chain\n\n{CLEAN}\n,,,,\n".encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "grouped digits": CLEAN.replace(",12", ',"1,2').replace(",2026", '",2026').encode(),
    "dates by name": CLEAN.replace("2026-04-17", "17 Apr 2026").encode(),
    "day first": CLEAN.replace("2026-04-17", "17/04/2026").encode(),
    "other names": CLEAN.replace(
        "type,strike,expiry,bid,ask", "Put/Call,Strike Price,Expiration,Best Bid,Offer"
    )
    .replace("call,", "C,")
    .replace("put,", "P,")
    .encode(),
    "OCC symbols": b"""contractSymbol,bid,ask
XYZ260417C01200000,61.5,62.25
XYZ   260417P01200000,40.1,40.9
XYZ260417C01250500,35,35.75
XYZ260417P01250500,63.2,64
""",
    "either side of the strike": b"""Expiry,Bid,Ask,Strike,Bid,Ask
2026-04-17,61.5,62.25,1200,40.1,40.9
2026-04-17,35,35.75,1250.5,63.2,64
""",
    "puts on the left": b"""Expiry,Bid,Ask,Strike,Bid,Ask
2026-04-17,40.1,40.9,1200,61.5,62.25
2026-04-17,63.2,64,1250.5,35,35.75
""",
}


def quotes_in(source, **hints):
    return set(read_quotes(source, **HINTS | hints).quotes)


def workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


def test_the_clean_file_gives_its_figures():
    first = read_quotes(CLEAN.encode(), **HINTS).quotes[0]
    assert (first.option.type, first.option.strike, first.bid, first.ask) == (
        "call",
        1200,
        61.5,
        62.25,
    )
    assert first.option.maturity == 92 / 365


@pytest.mark.parametrize("name", VARIANTS)
def test_each_variant_gives_the_clean_quotes(name):
    assert quotes_in(VARIANTS[name]) == quotes_in(CLEAN.encode())


def test_a_path_a_workbook_a_frame_and_a_mapping_give_the_clean_quotes(tmp_path):
    (path := tmp_path / "chain.csv").write_text(CLEAN)
    frame = pd.read_csv(path, parse_dates=["expiry"])
    sheet = workbook([["Quotes"], list(frame), *frame.itertuples(index=False)])
    assert quotes_in(path) == quotes_in(frame) == quotes_in(sheet) == quotes_in(CLEAN.encode())
    renamed = CLEAN.replace("bid,ask", "x,y").encode()
    assert quotes_in(renamed, columns={"bid": "x", "ask": "y"}) == quotes_in(path)


def test_titles_give_the_spot_and_the_time():
    titles = 'XYZ INC,Last: 1221.5,Change: 1\n"Date: January 15, 2026 at 10:00 AM EST",Bid: 1221\n'
    found = read_quotes((titles + CLEAN).encode(), exercise="american")
    assert (found.spot, found.valuation_date) == (
        1221.5,
        datetime.fromisoformat("2026-01-15T15:00Z"),
    )
    assert found.quotes[0].option.maturity == pytest.approx(92.25 / 365)


def test_percent_volatilities_and_premiums_in_coins_are_converted_with_a_warning():
    percent = read_quotes(
        b"type,strike,maturity,iv\ncall,100,1,21.5\nput,90,1,24\n", exercise="european"
    )
    assert [quote.implied_volatility for quote in percent.quotes] == pytest.approx([0.215, 0.24])
    coins = (
        b"instrument_name,bid_price,ask_price,index_price\nBTC-27MAR26-90000-C,0.05,0.06,88000\n"
    )
    found = read_quotes(coins, exercise="european", valuation_date=date(2026, 1, 15))
    assert (found.quotes[0].bid, found.spot) == (4400, 88000)
    assert "percent" in percent.warnings[0]
    assert "coins" in found.warnings[0]


def test_bad_rows_are_skipped_with_their_numbers_and_reasons():
    bad = "call,abc,2026-04-17,1,2\nput,1300,2026-04-17,-,-\n"
    bad += "put,1300,2025-04-17,1,2\nswap,1,2026-04-17,1,2\n"
    found = read_quotes((CLEAN + bad).encode(), **HINTS)
    assert len(found.quotes) == 4
    assert [row for row, _ in found.skipped] == [6, 7, 8, 9]
    for (_, reason), words in zip(
        found.skipped, ("'abc'", "no bid", "expired", "'swap'"), strict=True
    ):
        assert words in reason


def zip_bomb():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(UNZIPPED_BYTES + 1))
    return data.getvalue()


@pytest.mark.parametrize(
    ("field", "content", "hints"),
    [
        ("exercise", CLEAN.encode, {"exercise": None}),
        ("valuation_date", CLEAN.encode, {"valuation_date": None}),
        ("date_order", CLEAN.replace("2026-04-17", "03/04/2026").encode, {}),
        ("expiry", b"type,strike,bid,ask\ncall,1,1,2\n".strip, {}),
        ("underlying", VARIANTS["OCC symbols"].replace(b"XYZ   ", b"ABC").strip, {}),
        ("decimal", b'type,strike,maturity,price\ncall,"1,200",1,5\n'.strip, {}),
        ("columns.bid", CLEAN.encode, {"columns": {"bid": "nowhere"}}),
        ("file", b"".strip, {}),
        ("file", b"\x89PNG\r\n\x1a\n\0\0\0".strip, {}),
        ("file", lambda: (CLEAN + "put,1,2026-04-17,1,2\n" * FILE_ROWS).encode(), {}),
        ("file", zip_bomb, {}),
    ],
)
def test_nothing_is_guessed_and_limits_are_kept(field, content, hints):
    with pytest.raises(InputError) as caught:
        quotes_in(content(), **hints)
    assert caught.value.field == field
