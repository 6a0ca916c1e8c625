"""A leverage fitted to a chain of your own, and judged on quotes that it did not see.

Run `python -m benchmarks.leverage FILE --exercise european --market market.json`. The market is
as for `jumpmesh calibrate`. Every fifth liquid quote is held out, and priced as `price_chain` does.
"""

import argparse
import json
from pathlib import Path

from app import process
from app.schemas.models import MODELS
from benchmarks.leverage import held_out
from benchmarks.report import Report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--exercise", required=True)
    parser.add_argument("--market", required=True, help="a file of JSON, or the JSON itself")
    parser.add_argument("--model", default="heston", choices=MODELS)
    parser.add_argument("--mixing", type=float, default=1.0)
    parser.add_argument("--quantlib", action="store_true", help="also fit HestonSLVFDMModel")
    parser.add_argument("--release", action="store_true", help="also time exotics under the fit")
    arguments = parser.parse_args()
    process.prepare()
    is_json = arguments.market.lstrip().startswith("{")
    market = json.loads(arguments.market if is_json else Path(arguments.market).read_text())
    report = Report(f"leverage-{arguments.file.stem}")
    chain = held_out.liquid_chain(arguments.file, arguments.exercise, market)
    fit = held_out.fit(report, chain, MODELS[arguments.model], arguments.mixing)
    if arguments.quantlib:
        from benchmarks.leverage import against_quantlib

        against_quantlib.compare(report, chain)
    if arguments.release:
        from benchmarks.leverage import exotics

        exotics.compare(report, fit)


if __name__ == "__main__":
    main()
