"""A Celery worker, which prices shares of jobs with the same engine as the service."""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

import redis
from celery import signals
from kombu.exceptions import KombuError

from app.engine import Engine
from app.jobs.broker import TASK, celery_for, records_for
from app.jobs.records import FORMAT
from app.pricing.books import Item, failure, price_items
from app.pricing.warm_up import warm_up
from app.problems import BROKEN, NOT_FOUND, ProblemError
from app.workers.stop import Stop

logger = logging.getLogger(__name__)

Value = TypeVar("Value")

STORE_SECONDS = 1.0  # Between stores of progress, which is also when a cancellation is seen.
MOST_ATTEMPTS = 8
BROKER_PATIENCE = 20  # Tries, a second apart. After them the message is left to be sent again.


class Worker:
    """Pricing a share twice is harmless, so nothing here needs a lock."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._settings = engine, engine.settings
        self._celery, self._records = celery_for(self._settings), records_for(self._settings)

        def price_share(version: int, job_id: str, items: list[Any]) -> None:
            self._price_share(version, job_id, [(place, source) for place, source in items])

        self._celery.task(price_share, name=TASK, shared=False)

    def run(self) -> int:
        """Until SIGTERM, which lets the shares in hand finish. Returns the exit status."""
        warm_up()
        signals.setup_logging.connect(lambda **_: None, weak=False)  # Keeps ours.
        for noisy in ("celery.app.trace", "celery.worker.strategy"):
            logging.getLogger(noisy).setLevel(logging.WARNING)
        worker = self._celery.Worker(
            pool="threads",
            concurrency=self._settings.threads,
            quiet=True,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
        worker.start()
        return int(worker.exitcode or 0)

    def _price_share(self, version: int, job_id: str, items: list[Item]) -> None:
        try:
            if version != FORMAT:
                raise ValueError(f"the message is in format {version}")
            self._attempt(job_id, items)
        except Exception as error:
            if not (isinstance(error, ProblemError) and error.kind is NOT_FOUND):
                time.sleep(1.0)  # Celery puts the message back at once; do not spin on it.
                raise

    def _attempt(self, job_id: str, items: list[Item]) -> None:
        records, first = self._records, items[0][0]
        if not self._is_wanted(job_id):
            return
        stored = _patiently(lambda: records.entries(job_id, [place for place, _ in items]))
        pending = deque(item for item, entry in zip(items, stored, strict=True) if entry is None)
        if _patiently(lambda: records.count_attempt(job_id, first, 1)) > MOST_ATTEMPTS:
            cause = f"Workers died {MOST_ATTEMPTS} times on its share of the job."
            lost = failure(ProblemError(BROKEN, None, cause, "Check their memory, and resubmit."))
            records.change(job_id, "failed", [(place, lost) for place, _ in pending])
            return
        try:
            self._price(job_id, pending)
        finally:
            _patiently(lambda: records.count_attempt(job_id, first, -1))

    def _price(self, job_id: str, pending: deque[Item]) -> None:
        """What is left after a while goes back as a new message, well before this one is resent."""
        settings, pricer = self._settings, self._engine.pricer
        until = time.monotonic() + settings.job_redelivery_seconds / 4
        self._store(job_id, [])
        while pending:
            done = price_items(
                pending, pricer, lambda: Stop(settings.deadline_seconds), STORE_SECONDS
            )
            self._store(job_id, done)
            if pending and not self._is_wanted(job_id):
                return
            if pending and time.monotonic() > until:
                rest = FORMAT, job_id, list(pending)
                self._celery.send_task(TASK, rest, argsrepr=job_id)
                return

    def _store(self, job_id: str, entries: list[Item]) -> None:
        _patiently(lambda: self._records.change(job_id, "started", entries))

    def _is_wanted(self, job_id: str) -> bool:
        return _patiently(lambda: self._records.job(job_id, None)).status in ("queued", "running")


def _patiently(call: Callable[[], Value]) -> Value:
    for _ in range(BROKER_PATIENCE):
        try:
            return call()
        except (redis.RedisError, KombuError) as error:
            logger.warning("job broker failed: %s", type(error).__name__)
            time.sleep(1.0)
    return call()
