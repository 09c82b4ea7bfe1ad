"""Khedr and Bhatnagar's high granularity: the lightest link between each pair of fragments."""

from associative_core.results import Fragments
from site_agent.queries.base import Sizes
from site_agent.queries.fragments import FragmentRun
from site_agent.queries.table import Handler, QueryTable
from site_agent.settings import SiteSettings
from site_protocol.messages.base import Commit, Links
from site_protocol.messages.mst import GrowFragments, Grown, ListLinks


class LinksRun(FragmentRun):
    """A run of `links`: grow the fragments in one round, and list their links in the next."""

    @classmethod
    def most_shown(cls, sizes: Sizes, settings: SiteSettings) -> tuple[int, int]:
        return sizes.pairs, sizes.pairs

    def grow_fragments(self, query: GrowFragments) -> Grown:
        self.kept, self.anchor = self.engine.fragments(self.checked_flags(query.shared))
        return Grown(fragments=self.graph.vertex_count - len(self.kept))

    def list_links(self, query: ListLinks) -> Links:
        return self.offer_links(
            Links, self.engine.lightest_links(Fragments(self.kept, self.anchor))
        )


LINKS = QueryTable(
    LinksRun,
    Handler(GrowFragments, LinksRun.grow_fragments, then=[ListLinks]),
    Handler(ListLinks, LinksRun.list_links, then=[Commit]),
    Handler(Commit, LinksRun.commit),
    first=[GrowFragments],
)
