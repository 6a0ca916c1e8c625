"""The paper's models, and prices that owe nothing to the solver."""

import math
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st
from scipy.stats import norm, poisson

from benchmarks.draws import draw_case
from solver import SVCJ, Bates, Heston, Kou, Market, Method, Option
from solver.compiled import DOUBLE
from solver.lrpi.shapes import Basis
from solver.lrpi.step_matrix import mass_product
from solver.lrpi.transposed import mass_transposed, stencil_transposed

HESTON = Heston(0.0625, 5.0, 0.16, 0.9, 0.1)
BATES = Bates(0.04, 2.0, 0.04, 0.25, -0.5, 0.2, -0.5, 0.4)
JUMPY = SVCJ(0.04, 4.0, 0.04, 0.3, -0.5, 1.0, -0.1, 0.15, 0.05, -0.5)
KOU = Kou(0.04, 2.0, 0.05, 0.4, -0.6, 1.0, 0.3, 0.05, 0.12)
MODELS = HESTON, BATES, JUMPY, KOU
MARKET = Market(100.0, 0.03, 0.01)
PUT = Option("put", "american", 100.0, 0.5)
EUROPEAN = replace(PUT, exercise="european")
LRPI = Method("lrpi")


def cases(exercise):
    return st.integers(10_000, 20_000).map(lambda seed: draw_case(seed, exercise))


def name_of(value):
    return getattr(value, "name", None)


def still(volatility):
    """Black-Scholes, as a Heston model."""
    return Heston(volatility**2, 1.0, volatility**2, 0.0, 0.0)


def black(market, option, variance, shift=0.0):
    """`variance` is the total to maturity, and `shift` moves the log of the forward."""
    sign, years = 1 if option.type == "call" else -1, option.maturity
    forward = market.spot * math.exp((market.rate - market.dividend_yield) * years + shift)
    d = math.log(forward / option.strike) / math.sqrt(variance) + math.sqrt(variance) / 2
    value = forward * norm.cdf(sign * d) - option.strike * norm.cdf(
        sign * (d - math.sqrt(variance))
    )
    return sign * value * math.exp(-market.rate * years)


def merton(model, market, option):
    years, growth = option.maturity, model.jump_mean + model.jump_std**2 / 2
    memory = -math.expm1(-model.kappa * years) / model.kappa
    variance = model.theta * years + (model.v0 - model.theta) * memory
    count = model.jump_intensity * years
    return sum(
        poisson.pmf(n, count)
        * black(
            market,
            option,
            variance + n * model.jump_std**2,
            n * growth - count * math.expm1(growth),
        )
        for n in range(60)
    )


def binomial(market, option, volatility, steps=2000):
    """An American by a tree, averaged over two step counts."""
    values = []
    for count in (steps, steps + 1):
        dt, sign = option.maturity / count, 1 if option.type == "call" else -1
        up = math.exp(volatility * math.sqrt(dt))
        p = (math.exp((market.rate - market.dividend_yield) * dt) - 1 / up) / (up - 1 / up)
        spots = market.spot * up ** np.arange(-count, count + 1, 2.0)
        value = np.maximum(sign * (spots - option.strike), 0.0)
        for _ in range(count):
            spots = spots[1:] / up
            held = math.exp(-market.rate * dt) * (p * value[1:] + (1 - p) * value[:-1])
            value = np.maximum(held, sign * (spots - option.strike))
        values.append(value[0])
    return sum(values) / 2


def agree(a, b):
    """Whether two results are within their error bars of each other."""
    return abs(a.price - b.price) <= a.error_estimate + b.error_estimate + 1e-12


def step_transposed(stiffness, gamma, fields):
    """The product of each field with the transpose of M - γA."""
    rows, ones = stiffness.shape[1], np.ones((1, len(stiffness)))
    mass = mass_transposed(mass_product(Basis(), rows, DOUBLE, is_transposed=True), fields)
    return mass - gamma * np.concatenate([stencil_transposed(stiffness, f, ones) for f in fields])
