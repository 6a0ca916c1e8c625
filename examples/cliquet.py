"""Price a cliquet on simulated paths: the sum of twelve monthly returns, each capped and floored.

With a fit.json as its argument it uses that fit, with any leverage, and otherwise a Bates model.
"""

import sys

import numpy as np

from solver import Bates, Market, load_fit, simulate

FLOOR, CAP, SEEDS = -0.02, 0.02, 16

model, market = Bates(0.04, 2.0, 0.04, 0.5, -0.7, 0.3, -0.1, 0.1), Market(100, 0.03, 0.01)
if len(sys.argv) > 1:
    fit = load_fit(sys.argv[1])
    model, market = fit.model, fit.market

prices = []
for seed in range(SEEDS):
    spots, _, discounts = simulate(model, market, np.arange(13) / 12, 8192, seed=seed)
    returns = np.clip(spots[:, 1:] / spots[:, :-1] - 1, FLOOR, CAP)
    prices.append(100 * discounts[-1] * np.maximum(returns.sum(axis=1), 0).mean())

# The paths of one seed are not independent, so the error comes from the spread over seeds.
bar = 3 * np.std(prices, ddof=1) / np.sqrt(SEEDS)
print(f"The cliquet is worth {np.mean(prices):.3f} +/- {bar:.3f} for a notional of 100.")
