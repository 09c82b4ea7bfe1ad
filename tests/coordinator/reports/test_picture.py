import random
from collections import Counter

import numpy as np
import pytest

from coordinator.reports import picture as pictures
from coordinator.reports.edges import COLOURS, AnswerEdges
from coordinator.reports.layout import ASPECT, lay_out
from fedmst import Mst
from tests.coordinator.reports.samples import random_sites, sample
from tests.federations import ask

_draw = random.Random(0)
SHAPES = {
    "one vertex": (1, []),
    "one edge": (2, [(0, 1)]),
    "no edge": (40, []),
    "pairs": (200, [(i, i + 1) for i in range(0, 200, 2)]),
    "path": (300, [(i, i + 1) for i in range(299)]),
    "star": (200, [(0, i) for i in range(1, 200)]),
    "cycle": (30, [(i * 7 % 30, (i + 1) * 7 % 30) for i in range(30)]),
    "random tree": (1000, [(_draw.randrange(max(i - 30, 0), i), i) for i in range(1, 1000)]),
}


def draw(run):
    return pictures.draw(AnswerEdges.of(run))


def laid_out(shape):
    count, edges = SHAPES[shape]
    left, right = np.array(edges, np.int32).reshape(-1, 2).T
    return lay_out(count, left, right), left, right


def crossings(starts, ends):
    def side(points):
        return ((ends - starts)[:, None].conj() * (points - starts[:, None])).imag

    meet = sum(one[:, None] == other for one in (starts, ends) for other in (starts, ends))
    straddles = (side(starts) * side(ends) < 0) & (meet == 0)
    return np.count_nonzero(straddles & straddles.T) // 2


@pytest.mark.parametrize("shape", SHAPES)
def test_vertices_are_on_the_page_and_apart_and_few_edges_cross(shape):
    points, left, right = laid_out(shape)
    assert (abs(np.concatenate([points.real, points.imag]) - 0.5) <= 0.5 + 1e-9).all()
    page = points.real * ASPECT + 1j * points.imag
    gaps = abs(page[:, None] - page) + np.eye(len(page))
    assert np.median(gaps.min(axis=1)) > 0.25 / len(page) ** 0.5
    assert crossings(page[left], page[right]) <= len(left) // 10


def test_the_papers_tree_has_its_shared_vertices_and_links_and_no_crossing():
    picture = draw(sample("links"))
    assert [dot.name for dot in picture.dots if dot.shared] == ["1", "4", "6"]
    assert sorted(line.edge["weight"] for line in picture.lines if line.link) == [6, 9]
    assert not crossings(*np.array([(line.start, line.end) for line in picture.lines]).T)


@pytest.mark.parametrize("maximum", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_each_site_has_as_many_links_drawn_as_its_floor(seed, maximum):
    run = ask(random_sites(3, 80, 40, seed), Mst(maximum=maximum, engine="fast"))
    links = Counter(line.edge["site"] for line in draw(run).lines if line.link)
    assert links == Counter({name: own.floor for name, own in run.disclosure.sites.items()})


def test_the_sites_with_the_most_edges_get_the_colours():
    counts = [count for _, count in AnswerEdges.of(sample("many sites")).sites]
    assert min(counts[:COLOURS]) >= max(counts[COLOURS:])


def test_a_cluster_of_one_vertex_is_drawn():
    assert len(draw(sample("singletons")).dots) == 10
