"""Marks are stored, so those of an earlier process or release must still match."""

import numpy as np

from site_agent.disclosure.marks import edge_marks, number_marks
from site_agent.settings import SiteSettings
from site_agent.snapshots.reader import Reader
from site_agent.sources import open_source
from tests.federations import parse, table


def test_the_marks_of_edges_and_numbers_never_change():
    source = open_source(table(parse("a-b 1.5, a-b 1.5, b-c 2")["s0"]))
    reading = Reader(source, SiteSettings()).read("all", False, lambda: None)
    parallel, other = [5914961817767265916, 5914961817767265917], 6196807237612041893
    assert edge_marks(reading, np.arange(3)).tolist() == [*parallel, other]
    assert number_marks(b"x", 2).tolist() == [4949498559009812781, 16350213378333011266]
