"""Under pseudonyms, nothing that leaves a site depends on the order of the real names."""

import pytest
from pydantic import SecretStr

from fedmst import Branching, Clusters, Distances, Mst
from site_agent.snapshots.pseudonyms import Pseudonyms
from tests.federations import ask
from tests.services.rig import random_sites

KEY = "k" * 16
pseudonym = Pseudonyms(SecretStr(KEY)).of
SITES = {
    name: [edge._replace(weight=edge.weight % 2 + 1) for edge in own]
    for name, own in random_sites(3, vertex_count=40, edge_count=300).items()
}
"""Nearly every choice among these edges is a tie."""


@pytest.mark.parametrize("stream_rows", ["5", "1000"])
@pytest.mark.parametrize(
    "question",
    [
        *(Mst(algorithm=algorithm, engine="fast") for algorithm in ("sieve", "prim", "sealed")),
        Clusters(k=4, engine="fast"),
        Branching(engine="fast"),
        Distances(source=pseudonym("v1")),
    ],
    ids=lambda question: getattr(question, "algorithm", question.problem),
)
def test_the_answer_is_that_of_a_table_whose_names_are_the_pseudonyms(
    question, stream_rows, monkeypatch
):
    renamed = {
        name: [e._replace(source=pseudonym(e.source), target=pseudonym(e.target)) for e in own]
        for name, own in SITES.items()
    }
    expected = ask(renamed, question).result.model_dump()
    monkeypatch.setenv("FEDMST_PSEUDONYM_KEY", KEY)
    monkeypatch.setenv("FEDMST_STREAM_ROWS", stream_rows)
    assert ask(SITES, question).result.model_dump() == expected
