"""The engine and the admission of one serving process, from its start to its end."""

import asyncio
import gc
import logging
from datetime import date

import solver
from app import process
from app.engine import Engine
from app.pricing.warm_up import warm_up
from app.workers.admission import Admission

logger = logging.getLogger(__name__)


class Service:
    """A serving process's engine and admission. Used from the event loop only."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.admission = Admission(engine.settings, engine.memory, engine.metrics)

    async def start(self) -> None:
        """Compile, or load what was compiled before."""
        try:
            await asyncio.to_thread(_load)
        except Exception:
            logger.exception("exiting, since the solver could not be compiled or run")
            process.exit_now(1)
        else:
            self.admission.ready.set()
            logger.info("ready")

    def close(self) -> None:
        self.admission.close()
        self.engine.close()


def _load() -> None:
    warm_up()
    gc.freeze()  # What the compiler loaded would else be searched again, every few prices.
    # Small requests are read on the event loop, which must not wait for calendars and zones.
    solver.year_fraction(date(2026, 1, 2), date(2026, 1, 5), "BUS/252", calendar="NYSE")
