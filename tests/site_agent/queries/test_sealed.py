"""Sealed bids at a site: the comparison itself, and what a site refuses."""

import itertools
import json
import sys
from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import SecretStr

from coordinator.problems.mst.referee import common_tags
from fedmst import Compare, Mst
from site_agent.queries import QUERIES, RUNS
from site_agent.queries.mst.seals import Bids, Keyring, tags
from site_protocol.messages.sealed import MASK_BYTES, TAGS, UNIT_BITS, ring_neighbours
from site_protocol.wire.encoding import decode
from tests import oracles
from tests.federations import ask, edges_of, local
from tests.services.rig import command, random_sites
from tests.site_agent.by_hand import site_by_hand
from tests.site_agent.honest import honest_runs

WEIGHT = 987654321987
EXTREMES = st.sampled_from(
    [-(2**63), -(2**63) + 1, -(2**53) - 1, 2**53 + 1, 2**63 - 513, 2**63 - 1]
)
INTEGERS = st.integers(-(2**63), 2**63 - 1) | EXTREMES
FLOATS = st.floats(allow_nan=False, allow_infinity=False) | INTEGERS.map(float)
FLOATS |= st.sampled_from([-0.0, 5e-324, -5e-324, sys.float_info.max, -sys.float_info.max])


def sealed(first, second, maximum=False, keys=(None, None), roles=(True, False)):
    """How many tags two sites have in common for each pair of weights. None is no link."""
    rings = [Keyring("run", key and SecretStr(key)) for key in keys]
    lists = []
    for ring, peer, weights, role in zip(rings, rings[::-1], (first, second), roles, strict=True):
        bids = Bids.of(
            np.array([weight or 0 * (weight is not None) for weight in weights]), maximum
        )
        bids = bids.take(np.array([-1 if w is None else i for i, w in enumerate(weights)]))
        pairs = ring.pairs([peer.seal().public_key], np.array([role]))
        lists.append(tags(bids, pairs, np.array([len(weights)]), 5).reshape(-1, TAGS))
    return common_tags(np.concatenate(lists), np.arange(2 * len(first)).reshape(2, -1).T).tolist()


@pytest.mark.parametrize("maximum", [False, True])
def test_all_pairs_of_small_numbers_and_no_link(maximum):
    first, second = zip(*itertools.product([*range(-33, 34), None], repeat=2), strict=True)

    def rank(weight):
        return (1, 0) if weight is None else (0, -weight if maximum else weight)

    expected = [int(rank(a) > rank(b)) for a, b in zip(first, second, strict=True)]
    assert sealed(first, second, maximum) == expected


@settings(max_examples=8 * settings().max_examples)
@given(INTEGERS | FLOATS, st.data(), st.booleans())
def test_integers_and_floats_are_compared_exactly(a, data, maximum):
    near = [float(a), *(int(a) + step for step in (-1, 0, 1) if abs(int(a) + step) < 2**63)]
    b = data.draw(INTEGERS | FLOATS | st.sampled_from(near))
    assert sealed([a], [b], maximum) == [int(a < b if maximum else a > b)]


def test_tags_match_only_under_one_key_and_between_a_first_and_a_second():
    assert sealed([9], [1], keys=("k" * 16, "k" * 16)) == [1]
    assert (
        sealed([9], [1], keys=("k" * 16, "j" * 16))
        == sealed([9], [1], keys=("k" * 16, None))
        == [0]
    )
    assert sealed([9], [9], roles=(True, True)) == [0]


@pytest.fixture
def site():
    """Send a query to a site that allows nothing but sealed bids."""
    rules = {"problems": ["mst"], "algorithms": ["sealed"], "allow_collect": False}
    with site_by_hand(f"a-b {WEIGHT}, b-c {WEIGHT + 1}", **rules) as send:

        def post(run, kind, step=None, /, **query):
            reply = send(run, kind, step, **query)
            assert str(WEIGHT)[:-1].encode() not in reply.content
            return reply

        yield post


OPEN = {"problem": "mst", "algorithm": "sealed"}
PEER = {"peers": [Keyring("r", None).seal().public_key], "first": [True]}
BID = {**PEER, "counts": [1], "group": [0], "first_match": 0}
FIRST_BID = {**BID, "shared": [True] * 3, "groups": [0, 1, 2]}


def test_no_query_of_any_kind_gets_a_weight(site):
    for number, (problem, algorithm) in enumerate([*RUNS, ("mst", None), ("verify", "sealed")]):
        opened = site(f"o{number}", "open", problem=problem, algorithm=algorithm)
        assert opened.is_success == ((problem, algorithm) == ("mst", "sealed"))
    assert site("c", "open", **OPEN, collect=True).status_code == 403
    known = site("d", "open", **OPEN).json()["digest"]
    assert site("e", "open", **OPEN, known=known, then={"shared": [True] * 3}).status_code == 422
    others = {kind: query for runs in honest_runs().values() for run in runs for kind, query in run}
    own = {"open", *(query.kind for query in RUNS["mst", "sealed"].handlers)}
    assert others.keys() == QUERIES.keys() - {"close"}
    assert site("r", "open", **OPEN).is_success
    for kind in others.keys() - own:
        decode(QUERIES[kind], json.dumps(others[kind]).encode())  # so it is not refused as garbled
        assert f"{kind} is no query of this run" in site("r", kind, **others[kind]).text


def test_a_repeat_gets_the_same_reply_and_no_match_number_serves_twice(site):
    site("r", "open", 0, **OPEN)
    assert site("r", "bid", 1, **FIRST_BID).content == site("r", "bid", 1, **FIRST_BID).content
    assert site("r", "bid", 1, **FIRST_BID | {"group": [2]}).status_code == 403
    refused = site("r", "bid", 2, **BID | {"group": [2]})
    assert refused.status_code == 403 and "match number" in refused.text


@pytest.mark.parametrize("step", [3, 4])
def test_a_second_commit_that_could_undo_the_masks_is_refused(site, step):
    site("r", "open", 0, **OPEN)
    site("r", "bid", 1, **FIRST_BID)
    site("r", "name_winners", 2, group=[0])
    assert site("r", "commit_sealed", 3, **PEER).is_success
    assert not site("r", "commit_sealed", step, **PEER | {"first": [False]}).is_success
    assert not site("r", "name_winners", step, group=[2]).is_success


def test_a_share_that_the_coordinator_has_chosen_is_never_sent_unmasked(site):
    for run in "alone", "itself":
        own = site(run, "open", **OPEN).json()["seal"]["public_key"]
        site(run, "bid", **FIRST_BID)
        site(run, "name_winners", group=[0])
        peers = {"peers": [], "first": []} if run == "alone" else {"peers": [own], "first": [True]}
        assert site(run, "commit_sealed", **peers).status_code == 403


@pytest.fixture(scope="module")
def twelve():
    """Sites with one sealing key, each of which joins only runs of all twelve."""
    with ExitStack() as stack:
        rules = {"sealing_key": "k" * 16, "min_sites": 12}
        yield [stack.enter_context(site_by_hand(f"a-b {2**n}, b-c 0", **rules)) for n in range(12)]


def open_all(sites, run):
    return [site(run, "open", **OPEN, site_count=12).json()["seal"]["public_key"] for site in sites]


def commit(site, run, own, ring, listed=True):
    place = ring.index(own)
    peers = ring_neighbours(place, len(ring))
    query = {"peers": [ring[peer] for peer in peers], "first": [place < peer for peer in peers]}
    return site(run, "commit_sealed", **query, participants=ring if listed else None)


def unmasked(replies):
    return sum(int(reply.json()["masked"], 16) for reply in replies) % 256**MASK_BYTES >> UNIT_BITS


def test_masks_cancel_only_if_every_site_was_given_the_same_list_of_participants(twelve):
    keys = open_all(twelve, "same")
    assert unmasked(commit(s, "same", k, keys) for s, k in zip(twelve, keys, strict=True)) == 4095
    # Nine sites are all each other's neighbours, and each is told of three more, far from it.
    keys = open_all(twelve, "padded")
    replies = []
    for place, site in enumerate(twelve[:9]):
        near = [keys[(place + step) % 9] for step in range(-4, 5)]
        first = [keys[place] < key for key in near if key != keys[place]]
        peers = [key for key in near if key != keys[place]]
        query = {"peers": peers, "first": first, "participants": near + keys[9:]}
        replies.append(site("padded", "commit_sealed", **query))
    assert unmasked(replies) > 2**1000


def test_a_site_with_a_sealing_key_does_not_take_the_coordinator_s_word_for_min_sites(twelve):
    site = twelve[0]
    keys = open_all(twelve, "few")
    assert "too few peers" in commit(site, "few", keys[0], keys[:9]).text
    keys = open_all(twelve, "unlisted")
    assert "upgrade the coordinator" in commit(site, "unlisted", keys[0], keys, listed=False).text
    keys = open_all(twelve, "older")  # Sites of 0.2.0 vouch for nobody beyond themselves.
    older = [Keyring("older", None).seal().public_key for _ in range(11)]
    assert "too few peers" in commit(site, "older", keys[0], [keys[0], *older]).text
    keys = open_all(twelve, "ring")
    chosen = {"peers": keys[1:9], "first": [True] * 8, "participants": keys}
    assert "not the site's neighbours" in site("ring", "commit_sealed", **chosen).text


def test_many_sites_meet_in_heats_and_large_phases_in_bounded_rounds(monkeypatch):
    sites = {
        f"{name}{seed}": [edge._replace(site=f"{name}{seed}") for edge in own]
        for seed in range(7)
        for name, own in random_sites(seed, 30, 60).items()
    }
    plain = ask(sites, Mst(algorithm="sealed"))
    for name, value in ("ROUND_MATCHES", 64), ("MOST_MATCHES", 16), ("KNOCKOUT_FROM", 256):
        monkeypatch.setattr(f"coordinator.problems.mst.referee.{name}", value)
    bounded = ask(sites, Mst(algorithm="sealed"))
    assert edges_of(plain) == edges_of(bounded) == oracles.the_forest(sites)
    assert bounded.disclosure.comparisons < plain.disclosure.comparisons


def test_sealed_bids_and_sieve_agree_under_streaming_and_pseudonyms(monkeypatch):
    monkeypatch.setenv("FEDMST_STREAM_ROWS", "5")
    monkeypatch.setenv("FEDMST_PSEUDONYM_KEY", "k" * 16)
    with local(random_sites(3)) as sites:
        assert sites.solve(Mst(algorithm="sealed")).to_arrow() == sites.solve().to_arrow()


def test_the_audit_log_has_the_bids_and_the_winners_but_no_tag_and_no_key(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("FEDMST_SEALING_KEY", key := "a-key-that-only-the-sites-have")
    with local("a-b 1, b-c 5 | a-b 2, b-c 3", state=tmp_path) as sites:
        run = sites.solve(Mst(algorithm="sealed", collect=False))
        assert "sealed" in [line.name for line in sites.solve(Compare()).result.contenders]
    _, audit = command(
        capsys, "site", "audit", "--state", tmp_path, "--name", "s1", "--run", run.id
    )
    said = [message["also"] for message in audit["messages"] if message["also"]]
    assert said == [{"bids": 2, "comparisons": 2}, {"links_won": [["b", "c"]]}]
    assert '"tags": ""' in json.dumps(audit)
    assert not any(key.encode() in file.read_bytes() for file in tmp_path.iterdir())
