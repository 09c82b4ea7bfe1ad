"""What the coordinator tells Prometheus."""

from collections.abc import Callable
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from coordinator.records import Run, SiteStatus

_TRAFFIC = {
    "messages": "Requests to the site, each with its reply.",
    "retries": "Requests repeated after a fault.",
    "bytes": "Bytes to and from the site.",
}


class Metrics:
    """Counts of runs and of their traffic. `observe` is given each run as it ends."""

    def __init__(self, under_way: Callable[[], int]) -> None:
        self.registry = CollectorRegistry()
        ours: dict[str, Any] = {"namespace": "fedmst", "registry": self.registry}
        Gauge("runs_under_way", "Queued or running.", **ours).set_function(under_way)
        self._runs = Counter("runs", "Runs that have ended.", ["problem", "status"], **ours)
        self._seconds = Histogram("run_seconds", "How long runs took.", ["problem"], **ours)
        self._up = Gauge("site_up", "Whether the site answered just now.", ["site"], **ours)
        self._left = Gauge("site_left_today", "What is left of its daily cap.", ["site"], **ours)
        self._traffic = {
            name: Counter(name, text, ["site"], **ours) for name, text in _TRAFFIC.items()
        }

    def observe(self, run: Run) -> None:
        self._runs.labels(run.problem, run.status).inc()
        if run.cost:
            self._seconds.labels(run.problem).observe(run.cost.seconds)
            for site, traffic in run.cost.sites.items():
                for name, counter in self._traffic.items():
                    counter.labels(site).inc(getattr(traffic, name))

    def observe_sites(self, sites: list[SiteStatus]) -> None:
        """Take the status of the sites that are listed now, and forget any others."""
        self._up.clear()
        self._left.clear()
        for site in sites:
            self._up.labels(site.name).set(site.reachable)
            if site.left_today is not None:
                self._left.labels(site.name).set(site.left_today)
