"""The Redis tier. Whatever goes wrong with it is a miss."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import redis

from app.cache import codec
from app.metrics import Metrics
from app.settings import MB
from solver.cache import size_of
from solver.protocols import Arrays

logger = logging.getLogger(__name__)

PREFIX = "jumpmesh:cache:"
LARGEST_ENTRY = 8 * MB
WRITE_BACKLOG = 32 * MB
PROBE_SECONDS = 0.5


class _Backlog:
    """The bytes of the entries that wait to be written."""

    def __init__(self) -> None:
        self._bytes, self._lock = 0, threading.Lock()

    def take(self, size: int) -> bool:
        """False if there is no room."""
        with self._lock:
            fits = self._bytes + size <= WRITE_BACKLOG
            self._bytes += size * fits
            return fits

    def give(self, size: int) -> None:
        with self._lock:
            self._bytes -= size


class RedisTier:
    """The cache's tier in Redis.

    After a failure no request calls Redis, until a background probe has an answer from it.
    """

    def __init__(self, client: redis.Redis, ttl: int, metrics: Metrics) -> None:
        self._client, self._ttl, self._faults = client, ttl, metrics.redis_faults
        self._outage, self._closed = threading.Lock(), threading.Event()
        self._writer = ThreadPoolExecutor(1, "redis-writer")
        self._backlog = _Backlog()

    def get(self, key: str) -> Arrays | None:
        # A range bounds what a foreign entry can make this process read.
        data = self._call(lambda: self._client.getrange(PREFIX + key, 0, LARGEST_ENTRY))
        arrays = codec.decode(key, data) if data else None
        if data and arrays is None:
            self._faults.labels("bad_entry").inc()
        return arrays

    def put(self, key: str, arrays: Arrays) -> None:
        if size_of(arrays) <= LARGEST_ENTRY and not self._outage.locked():
            data = codec.encode(key, arrays)
            self._call(lambda: self._client.set(PREFIX + key, data, ex=self._ttl))

    def put_later(self, key: str, arrays: Arrays) -> None:
        """In the background, or not at all if too much is waiting already."""
        size = size_of(arrays)
        if size <= LARGEST_ENTRY and self._backlog.take(size):
            written = self._writer.submit(self.put, key, arrays)
            written.add_done_callback(lambda _: self._backlog.give(size))

    def close(self) -> None:
        self._closed.set()
        self._writer.shutdown()
        self._client.close()

    def _call(self, command: Callable[[], Any]) -> Any:
        if self._outage.locked():
            return None
        try:
            return command()
        except redis.ResponseError:  # It is full or read-only, or the key holds another type.
            self._faults.labels("refused").inc()
        except (redis.RedisError, OSError) as error:
            self._faults.labels("unreachable").inc()
            if self._outage.acquire(blocking=False):
                logger.warning("redis cache is unreachable: %s", type(error).__name__)
                threading.Thread(target=self._probe, name="redis-probe", daemon=True).start()
        return None

    def _probe(self) -> None:
        while not self._closed.wait(PROBE_SECONDS):
            try:
                self._client.exists(PREFIX)
            except (redis.RedisError, OSError):
                continue
            logger.info("redis cache is back")
            self._outage.release()
            return
