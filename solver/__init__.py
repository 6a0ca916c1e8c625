"""European, Bermudan and American options under Heston, Bates, SVCJ and Kou, with error bars.

The names here are the public interface. Everything in the modules below may change.
"""

from solver.calibration.calibrate import calibrate
from solver.calibration.outcome import Calibration
from solver.calibration.quotes import Quote
from solver.contracts.note import Note, Observation, Protection
from solver.contracts.option import Average, Barrier, ForwardStart, Option
from solver.errors import InputError
from solver.fits.chain_fit import fit_chain
from solver.fits.fit import Fit, load_fit
from solver.fits.quote_file import QuoteFile, read_quotes
from solver.market.curve import Curve
from solver.market.day_count import year_fraction
from solver.market.market import Dividend, Market
from solver.market.timeline import Timeline
from solver.method import Grid, Method
from solver.models.bates import Bates
from solver.models.heston import Heston, Model
from solver.models.kou import Kou
from solver.models.svcj import SVCJ
from solver.outputs.result import Result
from solver.portfolio.book import risk
from solver.portfolio.explain import explain
from solver.portfolio.explanation import Explanation
from solver.portfolio.positions import Position
from solver.portfolio.results import CombinedRisk, Risk
from solver.portfolio.underlyings import Underlying
from solver.pricing.chain import Chain, price_chain
from solver.pricing.paths import Paths, simulate
from solver.pricing.single import price
from solver.pricing.volatility import implied_volatility
from solver.protocols import Cache, Deadline
from solver.schema.notes import make_note

__version__ = "0.4.0"

__all__ = [
    "SVCJ",
    "Average",
    "Barrier",
    "Bates",
    "Cache",
    "Calibration",
    "Chain",
    "CombinedRisk",
    "Curve",
    "Deadline",
    "Dividend",
    "Explanation",
    "Fit",
    "ForwardStart",
    "Grid",
    "Heston",
    "InputError",
    "Kou",
    "Market",
    "Method",
    "Model",
    "Note",
    "Observation",
    "Option",
    "Paths",
    "Position",
    "Protection",
    "Quote",
    "QuoteFile",
    "Result",
    "Risk",
    "Timeline",
    "Underlying",
    "calibrate",
    "explain",
    "fit_chain",
    "implied_volatility",
    "load_fit",
    "make_note",
    "price",
    "price_chain",
    "read_quotes",
    "risk",
    "simulate",
    "year_fraction",
]
