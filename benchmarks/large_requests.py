"""Large requests for every route that takes a body: ten times the usual size, and at the limits."""

import base64
import io
import json
import zipfile
from collections.abc import Callable
from datetime import date, timedelta
from typing import NamedTuple

import solver
from app.schemas.price import EXAMPLE
from app.settings import BATCH_ITEMS, BOOK_OPTIONS
from benchmarks.cases import Json
from solver.limits import CHAIN_OPTIONS, FILE_BYTES, FILE_ROWS, QUOTES, SCHEDULE_LENGTH
from solver.models.slices import ALL_KNOTS, SLICES
from solver.portfolio.limits import POSITIONS

MODEL = EXAMPLE["model"]
PLAIN = {"spot": 100, "rate": 0.03}
LADDER = {
    "spot_shifts": [k / 20 for k in range(-5, 6)],
    "volatility_shifts": [-0.02, 0, 0.05],
    "days": [0, 1],
}
WIDEST_LADDER = {
    "spot_shifts": [k / 1000 for k in range(-500, 500)],
    "volatility_shifts": [k / 100 for k in range(5)],
    "days": [0, 1, 7, 30],
}
CHAIN_QUERY, BOOK_QUERY = (
    "?exercise=american&spot=100&valuation_date=2026-01-15",
    "?exercise=american&multiplier=100",
)
FIT_QUERY, AGEING_QUERY = f"{CHAIN_QUERY}&model=bates&rate=0.03", "?valuation_date=2026-02-02"


class Large(NamedTuple):
    """A request that is made when it is wanted. `size` says how large it is."""

    path: str
    size: str
    make: Callable[[], Json | bytes]
    query: str = ""

    @property
    def body(self) -> bytes:
        made = self.make()
        return made if isinstance(made, bytes) else json.dumps(made, separators=(",", ":")).encode()


def paying(count: int) -> Json:
    """A market with so many dividends in two years."""
    dividends = [{"time": 2 * (k + 0.5) / count, "amount": 4 / count} for k in range(count)]
    return PLAIN | {"dividends": dividends}


def options(count: int, maturities: int, exercise: str = "american") -> list[Json]:
    """Puts struck from 70 to 130, at maturities up to two years."""
    return [
        {
            "type": "put",
            "exercise": exercise,
            "strike": round(70 + 60 * k / count, 4),
            "maturity": round(0.1 + 1.9 * (k % maturities) / maturities, 6),
        }
        for k in range(count)
    ]


def chain(listed: list[Json], market: Json = PLAIN) -> Json:
    return {"model": MODEL, "market": market, "options": listed}


def barriers(count: int) -> Json:
    """Each has a level of its own."""
    return chain(
        [
            option | {"barrier": {"knock": "out", "upper": 140 + k / 1000}}
            for k, option in enumerate(options(count, 1))
        ]
    )


def leveraged(listed: list[Json]) -> Json:
    """Under the most slices, with the most knots that they may have between them."""
    spots = [40 + k for k in range(ALL_KNOTS // SLICES)]
    values = [round(1.5 - spot / 200, 3) for spot in spots]
    slices = [
        {
            "time": 2 * (k + 1) / SLICES,
            "spots": spots,
            "values": values[k % 2 :] + values[-1:] * (k % 2),
        }
        for k in range(SLICES)
    ]
    return chain(listed) | {"model": MODEL | {"leverage": slices}}


def batch(count: int) -> Json:
    """No two share a solve."""
    return {
        "requests": [
            {"model": MODEL, "market": PLAIN, "option": each} for each in options(count, count)
        ]
    }


def book(listed: list[Json], scenarios: Json = LADDER) -> Json:
    positions = [{"option": option, "quantity": 1} for option in listed]
    return {"model": MODEL, "market": paying(8), "positions": positions, "scenarios": scenarios}


def two_days(listed: list[Json]) -> Json:
    start = {"model": MODEL, "market": paying(8)}
    end = start | {"market": paying(8) | {"spot": 98}}
    return {"start": start, "end": end, "days": 1, "positions": book(listed)["positions"]}


def prices(listed: list[Json], market: Json = PLAIN) -> Json:
    quotes = [{"option": o, "price": round(max(o["strike"] - 100, 0) + 3, 4)} for o in listed]
    return {"market": market, "quotes": quotes}


def smiles(listed: list[Json], market: Json = PLAIN) -> Json:
    quotes = [
        {"option": o, "implied_volatility": round(0.4 - o["strike"] / 600, 4)} for o in listed
    ]
    return {"model_type": "bates", "market": market, "quotes": quotes}


def stored_fit(quotes: int, points: int) -> Json:
    """A fit.json with the most leverage. Each of its times must be turned into a date."""
    curve = [{"time": 2 * (k + 1) / points, "rate": 0.03} for k in range(points)]
    market = {"spot": 100, "valuation_date": "2026-01-15", "rate_curve": curve}
    return {"model": leveraged([])["model"]} | smiles(options(quotes, 100), market)


def rows(count: int, last: str, extra_columns: int = 0) -> list[list[str]]:
    """A table of distinct puts, whose last column is `price` or `quantity`."""
    table = [["type", "strike", "expiry", last, *(f"note{k}" for k in range(extra_columns))]]
    for k in range(count):
        expiry, strike = date(2026, 2, 1) + timedelta(k % 500), 70 + (k // 500) / 4
        table.append(["put", f"{strike:g}", str(expiry), "31", *["x"] * extra_columns])
    return table


def quoted(count: int) -> bytes:
    """A chain that can be fitted: the smile of `smiles`, over 500 expiries."""
    head, *body = rows(count, "iv")
    return csv([head, *([*row[:3], f"{0.4 - float(row[1]) / 600:.4f}"] for row in body)])


def csv(table: list[list[str]]) -> bytes:
    return "\n".join(map(",".join, table)).encode()


def workbook(table: list[list[str]]) -> bytes:
    """The least that makes an xlsx file. A library would take minutes to write a large one."""
    schemas = "http://schemas.openxmlformats.org"
    main, kinds = (
        f"{schemas}/spreadsheetml/2006/main",
        f"{schemas}/officeDocument/2006/relationships",
    )
    links = f'<Relationships xmlns="{schemas}/package/2006/relationships">'
    links += '<Relationship Id="a" Type="' + kinds + '/{}" Target="{}"/></Relationships>'
    cell = '<c t="inlineStr"><is><t>{}</t></is></c>'
    cells = "".join(f"<row>{''.join(map(cell.format, row))}</row>" for row in table)
    book_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet.main+xml"
    files = {
        "[Content_Types].xml": f'<Types xmlns="{schemas}/package/2006/content-types">'
        f'<Override PartName="/xl/workbook.xml" ContentType="{book_type}"/></Types>',
        "_rels/.rels": links.format("officeDocument", "xl/workbook.xml"),
        "xl/_rels/workbook.xml.rels": links.format("worksheet", "worksheets/sheet1.xml"),
        "xl/workbook.xml": f'<workbook xmlns="{main}" xmlns:r="{kinds}"><sheets>'
        '<sheet name="rows" sheetId="1" r:id="a"/></sheets></workbook>',
        "xl/worksheets/sheet1.xml": f'<worksheet xmlns="{main}"><sheetData>{cells}</sheetData>'
        "</worksheet>",
    }
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return buffer.getvalue()


def under_a_fit(count: int, extra_columns: int = 0) -> Json:
    """A book's file with its fit."""
    data = csv(rows(count, "quantity", extra_columns))
    fit = {"model": MODEL, "market": PLAIN | {"valuation_date": "2026-01-15"}}
    return {"book": base64.b64encode(data).decode(), "fits": [fit]}


def reported(count: int) -> Json:
    """The same with a reply. Each position has a share's figures, which take no time to find."""
    model, market = solver.Heston(0.04, 2, 0.04, 0.3, 0), solver.Market(100, 0.03)
    reply = solver.risk(model, market, [solver.Position(None, 1)]).to_dict()
    positions = [reply["positions"][0] | {"id": f"row {k + 2}"} for k in range(count)]
    return under_a_fit(count) | {"reply": reply | {"positions": positions}}


def _one(market: Json, **more: object) -> Json:
    return {
        "model": MODEL,
        "market": market,
        "option": options(1, 1)[0] | {"strike": 100, "maturity": 2},
        **more,
    }


def _files(path: str, last: str, query: str) -> list[Large]:
    return [
        Large(path, "20,000 rows, xlsx", lambda: workbook(rows(20_000, last)), query),
        Large(path, "limit: bytes, wide", lambda: csv(rows(QUOTES, last, 250)), query),
        Large(path, "limit: rows, xlsx", lambda: workbook(rows(FILE_ROWS - 1, last, 16)), query),
        Large(path, "limit: one line", lambda: b"12," * (FILE_BYTES // 3), query),
    ]


_ALL_OUTPUTS = ["rho", "model_sensitivities", "higher_greeks", "exercise_boundary", "surface"]
_MOST = SCHEDULE_LENGTH

# The first for each route is ten times the usual size, and the second is at its limit.
LARGE = [
    Large("/price", "80 dividends, all outputs", lambda: _one(paying(80), outputs=_ALL_OUTPUTS)),
    Large("/price", "limit: dividends", lambda: _one(paying(_MOST), tolerance=1e-8)),
    Large("/price/batch", "1,000 requests", lambda: batch(1000)),
    Large("/price/batch", "limit: requests", lambda: batch(BATCH_ITEMS)),
    Large("/price/chain", "6,400 options", lambda: chain(options(6400, 100), paying(8))),
    Large("/price/chain", "limit: maturities", lambda: chain(options(CHAIN_OPTIONS, 45_000))),
    Large("/price/chain", "limit: dividends", lambda: chain(options(500, 500), paying(_MOST))),
    Large("/price/chain", "limit: barriers", lambda: barriers(CHAIN_OPTIONS)),
    Large("/price/chain", "limit: leverage", lambda: leveraged(options(20_000, 5000, "european"))),
    Large("/risk", "500 positions", lambda: book(options(500, 60))),
    Large("/risk", "limit: positions", lambda: book(options(POSITIONS, 5000))),
    Large(
        "/risk", "limit: scenarios", lambda: book(options(5000, 5000, "european"), WIDEST_LADDER)
    ),
    Large("/explain", "500 positions", lambda: two_days(options(500, 60))),
    Large("/explain", "limit: positions", lambda: two_days(options(POSITIONS, 5000))),
    Large("/implied-volatility", "6,400 quotes", lambda: prices(options(6400, 100), paying(8))),
    Large("/implied-volatility", "limit: Americans", lambda: prices(options(QUOTES, 1), paying(8))),
    Large(
        "/implied-volatility",
        "limit: maturities",
        lambda: prices(options(QUOTES, QUOTES, "european")),
    ),
    Large("/calibrate", "6,400 quotes", lambda: smiles(options(6400, 100), paying(8))),
    Large("/calibrate", "limit: quotes", lambda: smiles(options(QUOTES, 5000, "european"))),
    Large("/calibrate", "limit: dividends", lambda: smiles(options(5000, 500), paying(_MOST))),
    *_files("/quotes/read", "price", CHAIN_QUERY),
    Large("/chains/fit", "20,000 quotes", lambda: quoted(20_000), FIT_QUERY),
    Large("/chains/fit", "limit: quotes", lambda: quoted(QUOTES), FIT_QUERY),
    Large("/fits/read", "6,400 quotes", lambda: stored_fit(6400, 500), AGEING_QUERY),
    Large("/fits/read", "limit: quotes, curve", lambda: stored_fit(QUOTES, _MOST), AGEING_QUERY),
    *_files("/positions/read", "quantity", BOOK_QUERY)[:2],
    Large("/books/read", "20,000 rows", lambda: under_a_fit(20_000), BOOK_QUERY),
    Large("/books/read", "limit: bytes, wide", lambda: under_a_fit(POSITIONS, 250), BOOK_QUERY),
    Large("/books/report", "5,000 positions", lambda: reported(5000), BOOK_QUERY),
    Large("/books/report", "limit: positions", lambda: reported(POSITIONS), BOOK_QUERY),
    Large(
        "/jobs",
        "a chain and a book",
        lambda: {"requests": [chain(options(17_000, 2000)), book(options(500, 60))]},
    ),
    Large(
        "/jobs",
        "limit: options",
        lambda: {
            "requests": [chain(options(CHAIN_OPTIONS, 5000))] * (BOOK_OPTIONS // CHAIN_OPTIONS)
        },
    ),
]
