"""What a site tells Prometheus."""

from collections.abc import Iterator

from prometheus_client import Metric
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from site_agent.runs.agent import Agent


class SiteMetrics:
    """A Prometheus collector for the counts that an agent keeps."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent

    def collect(self) -> Iterator[Metric]:
        agent, info = self._agent, self._agent.info()
        yield GaugeMetricFamily("fedmst_site_open_runs", "Runs in memory.", info.open_runs)
        if info.left_today is not None:
            about = "What is left of max_edges_per_day."
            yield GaugeMetricFamily("fedmst_site_left_today", about, info.left_today)
        yield CounterMetricFamily("fedmst_site_reply_bytes", "Bytes of replies.", agent.reply_bytes)
        yield CounterMetricFamily("fedmst_site_reads", "Reads of the table.", agent.table_reads)
        for name, text, label, counts in (
            ("queries", "Queries, each counted once.", "kind", agent.queries),
            ("failures", "Queries that got no reply.", "code", agent.failures),
        ):
            family = CounterMetricFamily(f"fedmst_site_{name}", text, labels=[label])
            for value, count in counts.items():
                family.add_metric([value], count)
            yield family
