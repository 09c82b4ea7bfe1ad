"""Single linkage: the spanning forest without its heaviest edges, and a label for each vertex."""

import numpy as np

from associative_core.graph import NONE, Vertices
from associative_core.kernels.components import Components
from site_agent.queries.base import below, expect
from site_agent.queries.fragments import SieveRun
from site_agent.state.journal import Body
from site_protocol.errors import BadInputError
from site_protocol.messages.bands import Sample
from site_protocol.messages.base import Commit, Committed, Reply
from site_protocol.messages.clusters import Cut, Heaviest


class ClustersRun(SieveRun):
    """After the sieve, it samples its heaviest edges, drops some, and labels its vertices."""

    _labels: Vertices | None = None

    def heaviest(self, query: Heaviest) -> Sample:
        rows = self.kept[::-1][below(np.unique(query.places), len(self.kept))]
        self.exit.show(rows, "other_weights")
        return Sample(weight=self.graph.weight[rows])

    def cut(self, query: Cut) -> Reply:
        count = self.graph.vertex_count
        if query.drop > len(self.kept) or query.first_label + count >= 2**31:
            raise BadInputError("the query drops more edges, or has more labels, than there are")
        self.kept = self.kept[: len(self.kept) - query.drop]
        groups = Components(count)
        groups.join(self.graph.left[self.kept], self.graph.right[self.kept])
        group = groups.labels()
        label = np.full(count, NONE, np.int32)
        label[group[self.shared]] = expect(query.labels, int(np.count_nonzero(self.shared)))
        private = (group == np.arange(count)) & (label == NONE)
        label[private] = query.first_label + np.arange(np.count_nonzero(private))
        self._labels = label[group]
        return Reply()

    def commit(self, query: Commit) -> Committed:
        reply = super().commit(query)
        if self.share and self._labels is not None:
            self.share = self.share._replace(labels=Body.of_columns(label=self._labels))
            reply.labels = self._labels if self.asked.collect else None
        return reply


RUNS = {None: ClustersRun}
