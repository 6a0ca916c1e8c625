"""The risk of a book in a DataFrame, under a saved fit: python book_risk.py fit.json

`jumpmesh calibrate` makes that file from chain.csv; see docs/risk.md. It needs pandas.
"""

import sys
from pathlib import Path

import pandas

from solver import load_fit, risk

fit = load_fit(sys.argv[1])
book = pandas.read_csv(Path(__file__).with_name("book.csv"))

found = risk(
    fit.model,
    fit.market,
    fit.positions(book),
    spot_shifts=[-0.1, -0.05, 0, 0.05, 0.1],
    volatility_shifts=[-0.05, 0, 0.05],
    days=[0, 7],
)
print(found, *found.warnings, sep="\n")
print(found.to_frame()[["id", "value", "delta", "cash_gamma", "vega_per_point", "exercise_now"]])
print(found.to_frame("vega_by_expiry"))

ladder = found.to_frame("scenarios").query("days == 7")
print("The change in value after a week:")
print(ladder.pivot(index="spot_shift", columns="volatility_shift", values="value_change").round(2))
