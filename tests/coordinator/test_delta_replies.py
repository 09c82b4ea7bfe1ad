"""A reply that comes as a delta is rebuilt, and one that is wrong fails the run with its cause."""

import asyncio
from collections import Counter

import numpy as np
import pytest

from coordinator.federation.site import EncodedQuery, ReceivedReply, Site
from site_protocol.errors import SiteError
from site_protocol.storage.body import Body
from site_protocol.storage.delta import difference

OLD = np.random.default_rng(0).bytes(20_000)
NEW = OLD[:9000] + b"a new link" + OLD[9000:]


def second_reply(delta):
    class Scripted(Site):
        max_reply_bytes, _describe = 30_000, None

        async def _deliver(self, query, tag, tally, must_succeed):
            if tag is None:
                return ReceivedReply(OLD, Body(OLD).tag)
            return ReceivedReply(delta, Body(NEW).tag, is_delta=True)

    site, query = Scripted("rail"), EncodedQuery("run", 0, "open", b"", recurring=True)
    assert asyncio.run(site.ask(query, Counter())) == OLD
    return asyncio.run(site.ask(query, Counter()))


def words(*values):
    return np.array(values, "<u8").tobytes()


def test_a_delta_gives_the_whole_reply():
    assert second_reply(difference(OLD, NEW)) == NEW


@pytest.mark.parametrize(
    ("delta", "cause"),
    [
        (b"", "cannot be used"),
        (words(2**63), "too many copies"),
        (words(2, 0, 0, 20_000, 0, 20_000, 0, 20_000, 0), "more than 30000 bytes"),
        (words(2, 0, 0, 99, 0, 0, 0, 99, 0), "overlap"),
        (words(1, 0, 0, 20_000, 0), "does not fit"),
    ],
    ids=["empty", "endless", "large", "overlapping", "other bytes"],
)
def test_a_wrong_delta_is_refused(delta, cause):
    with pytest.raises(SiteError, match=cause):
        second_reply(delta)
