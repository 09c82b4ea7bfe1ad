"""Single linkage: the spanning forest without its heaviest edges, and a label for each vertex."""

import numpy as np

from associative_core.graph import NONE, Vertices
from associative_core.kernels.components import Components
from site_agent.queries.base import MalformedQueryError, checked_length, checked_positions
from site_agent.queries.fragments import SieveRun
from site_agent.queries.table import Handler, QueryTable
from site_protocol.messages.bands import Sample
from site_protocol.messages.base import Commit, Committed, Reply, Sieve
from site_protocol.messages.clusters import SELECTION_ROUNDS, Cut, Heaviest
from site_protocol.storage.body import Body


class ClustersRun(SieveRun):
    """A `clusters` run.

    After the sieve, it samples its heaviest edges, drops some, and labels its vertices.
    """

    _labels: Vertices
    """The cluster of each vertex."""

    def heaviest(self, query: Heaviest) -> Sample:
        rows = self.kept[::-1][checked_positions(np.unique(query.places), len(self.kept))]
        return Sample(weight=self.graph.weight[rows]).with_rows(weight=rows)

    def cut(self, query: Cut) -> Reply:
        count = self.graph.vertex_count
        if query.drop > len(self.kept) or query.first_label + count >= 2**31:
            raise MalformedQueryError(
                "the query drops more edges, or has more labels, than there are"
            )
        self.kept = self.kept[: len(self.kept) - query.drop]
        groups = Components(count)
        groups.join(self.graph.left[self.kept], self.graph.right[self.kept])
        group = groups.labels()
        label = np.full(count, NONE, np.int32)
        label[group[self.shared]] = checked_length(query.labels, int(np.count_nonzero(self.shared)))
        private = (group == np.arange(count)) & (label == NONE)
        label[private] = query.first_label + np.arange(np.count_nonzero(private))
        self._labels = label[group]
        return Reply()

    def commit(self, query: Commit) -> Committed:
        reply = super().commit(query)
        if self.share:
            self.share = self.share._replace(labels=Body.of_columns(label=self._labels))
            reply.labels = self._labels if self.asked.collect else None
        return reply


RUNS = {
    None: QueryTable(
        ClustersRun,
        Handler(Sieve, ClustersRun.sieve, then=[Heaviest, Cut]),
        Handler(Heaviest, ClustersRun.heaviest, then=[Heaviest, Cut], at_most=SELECTION_ROUNDS),
        Handler(Cut, ClustersRun.cut, then=[Commit]),
        Handler(Commit, ClustersRun.commit),
        first=[Sieve],
    )
}
