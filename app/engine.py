"""What pricing needs in any process: the service, a worker or the command line."""

from app.cache.remote import RedisTier
from app.cache.tiers import TieredCache
from app.metrics import Metrics
from app.pricing.pricer import Pricer
from app.redis_url import connect
from app.settings import MB, Settings
from app.workers.memory import Memory


class Engine:
    """The pricer, with its cache, memory and metrics. It connects to nothing until it is used."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.metrics, remote = settings, Metrics(), None
        if settings.redis_url:
            client = connect(settings.redis_url.get_secret_value(), settings.redis_timeout_seconds)
            remote = RedisTier(client, settings.redis_ttl_seconds, self.metrics)
        self._cache = TieredCache(settings.cache_mb * MB, remote, self.metrics)
        self.memory = Memory(settings.solve_memory_mb * MB)
        self.metrics.memory_bytes.set_function(lambda: self.memory.taken)
        self.pricer = Pricer(self._cache, self.memory, self.metrics)

    def close(self) -> None:
        self._cache.close()
