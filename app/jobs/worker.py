"""A Celery worker, which prices shares of jobs with the same engine as the service."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import TypeVar

import redis
from celery import signals
from kombu.exceptions import KombuError

from app.engine import Engine
from app.jobs.broker import QUEUE, TASK, celery_for, records_for
from app.pricing.books import Item, failure, price_items
from app.pricing.warm_up import warm_up
from app.problems import BROKEN, ProblemError
from app.workers.stop import Stop

logger = logging.getLogger(__name__)

Value = TypeVar("Value")

STORE_SECONDS = 1.0  # Between stores of progress, which is also when a cancellation is seen.
MOST_ATTEMPTS = 8


class Worker:
    """Pricing a share twice is harmless, so nothing here needs a lock."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._settings = engine, engine.settings
        self._celery, self._records = celery_for(self._settings), records_for(self._settings)

        def price_share(job_id: str, share: int) -> None:
            self._price_share(job_id, share)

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
        threading.Thread(target=self._resend_lost_shares, name="resend", daemon=True).start()
        worker.start()
        return int(worker.exitcode or 0)

    def _resend_lost_shares(self) -> None:
        """Redis forgets a message as it hands it over, before Celery has noted who has it.

        A worker that dies or times out just then loses the message, but not the stored share.
        """
        redelivery = self._settings.job_redelivery_seconds
        while True:
            time.sleep(redelivery / 4)
            try:
                for lost in self._records.stalled(1.5 * redelivery, QUEUE):
                    self._celery.send_task(TASK, lost)
            except (redis.RedisError, KombuError, OSError) as error:
                logger.warning("job broker failed: %s", type(error).__name__)

    def _price_share(self, job_id: str, share: int) -> None:
        records = self._records
        try:
            if not self._is_wanted(job_id):
                return
        except ProblemError:  # It has expired, or is left for a release that reads its format.
            return
        pending = deque(_patiently(lambda: records.pending(job_id, share)))
        if _patiently(lambda: records.count_attempt(job_id, share, 1)) > MOST_ATTEMPTS and pending:
            cause = f"Workers died {MOST_ATTEMPTS} times on its share of the job."
            lost = failure(ProblemError(BROKEN, None, cause, "Check their memory, and resubmit."))
            records.change(job_id, "failed", [(place, lost) for place, _ in pending])
        else:
            self._price(job_id, pending)
            _patiently(lambda: records.count_attempt(job_id, share, -1))
            if pending:
                self._celery.send_task(TASK, (job_id, share))
                return
        _patiently(lambda: records.drop_share(job_id, share))

    def _price(self, job_id: str, pending: deque[Item]) -> None:
        """Stop well before the message would be taken for lost. The rest gets a new one."""
        settings, pricer = self._settings, self._engine.pricer
        until = time.monotonic() + settings.job_redelivery_seconds / 4
        self._store(job_id, [])
        while pending:
            done = price_items(
                pending, pricer, lambda: Stop(settings.deadline_seconds), STORE_SECONDS
            )
            self._store(job_id, done)
            if pending and (time.monotonic() > until or not self._is_wanted(job_id)):
                return

    def _store(self, job_id: str, entries: list[Item]) -> None:
        _patiently(lambda: self._records.change(job_id, "started", entries))

    def _is_wanted(self, job_id: str) -> bool:
        return _patiently(lambda: self._records.job(job_id, None)).is_open


def _patiently(call: Callable[[], Value]) -> Value:
    """Wait out an outage. Giving the message back would need the broker just as much."""
    while True:
        try:
            return call()
        except (redis.RedisError, KombuError) as error:
            logger.warning("job broker failed: %s", type(error).__name__)
            time.sleep(1.0)
