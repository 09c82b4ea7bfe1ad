"""Khedr and Bhatnagar's high granularity: the lightest link between each pair of fragments."""

from associative_core.results import Fragments
from site_agent.queries.base import Sizes
from site_agent.queries.fragments import FragmentRun
from site_protocol.messages.base import Links, Reply
from site_protocol.messages.mst import GrowFragments, ListLinks


class LinksRun(FragmentRun):
    """It grows its fragments in one round, and lists their links in the next."""

    @classmethod
    def most_shown(cls, sizes: Sizes, collect: bool) -> tuple[int, int]:
        return sizes.pairs, sizes.pairs

    def grow_fragments(self, query: GrowFragments) -> Reply:
        self.tickets = []
        self.kept, self.anchor = self.engine.fragments(self.vertex_flags(query.shared))
        return Reply()

    def list_links(self, query: ListLinks) -> Links:
        return Links(**self.links(self.engine.lightest_links(Fragments(self.kept, self.anchor))))
