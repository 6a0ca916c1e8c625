"""The Prometheus metrics of one process."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)


class Metrics:
    """The counters, gauges and histograms. Labels never hold a user's text."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.latency = Histogram(
            "jumpmesh_request_seconds",
            "Time to answer a request.",
            ["route", "status"],
            buckets=SECONDS,
            registry=self.registry,
        )
        self.prices = self._counter("prices", "Prices, by what the cache spared.", "hit", "tier")
        self.unconverged = self._counter("unconverged_prices", "Prices that missed the tolerance.")
        self.cache_reads = self._counter("cache_reads", "Entries, by where found.", "kind", "tier")
        self.redis_faults = self._counter("redis_faults", "Redis calls that went wrong.", "fault")
        self.broker_faults = self._counter("broker_faults", "Calls to the job broker that failed.")
        self.job_items = self._counter("job_items", "Options of jobs that this worker stored.")
        self.cache_bytes = self._gauge("cache_bytes", "Held by the in-process tier.")
        self.memory_bytes = self._gauge("memory_bytes", "Estimated, of the work in hand.")
        self.queue_requests = self._gauge("queue_requests", "Admitted and unfinished.", "lane")
        self.queue_work = self._gauge("queue_work_seconds", "Their estimated work.", "lane")
        self.busy_threads = self._gauge("busy_threads", "Threads that are solving.", "lane")

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"jumpmesh_{name}", text, labels, registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"jumpmesh_{name}", text, labels, registry=self.registry)
