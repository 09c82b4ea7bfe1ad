"""A site in the coordinator's own process, reached by a call in place of HTTP.

It is the same agent as a running site, and is sent the same bytes. So the messages, the bytes and
the disclosure are counted just as they would be over the network.
"""

from coordinator.federation.ledger import TrafficTally
from coordinator.federation.site import EncodedQuery, ReceivedReply, Site
from site_agent.runs.agent import Agent
from site_agent.state.journal import Call
from site_protocol.errors import FedmstError, problem_document
from site_protocol.messages.site_info import SiteInfo
from site_protocol.wire.encoding import encode


class InProcessSite(Site):
    """A site that is reached by a call.

    No connection can fail or fall silent here, so no query is repeated, and none has to wait.
    """

    def __init__(self, name: str, agent: Agent, asker: str) -> None:
        super().__init__(name)
        self._agent, self._asker = agent, f"{asker} in this process"

    async def _deliver(
        self, query: EncodedQuery, tag: str | None, tally: TrafficTally, must_succeed: bool
    ) -> ReceivedReply:
        tally["messages"] += 1
        tally["bytes"] += len(query.body)
        call = Call(query.run, query.step, query.kind, query.body, self._asker)
        try:
            reply = await self._agent.answer(call, patience=None)
        except FedmstError as error:
            tally["bytes"] += len(problem_document(error))
            raise
        assert reply is not None
        new_tag = reply.tag if query.recurring else None
        if tag and new_tag == tag:
            return ReceivedReply(b"", same=True)
        tally["bytes"] += len(reply.data)
        return ReceivedReply(reply.data, new_tag)

    async def _describe(self, tally: TrafficTally | None) -> SiteInfo:
        info = self._agent.info()
        if tally is not None:
            tally.update(messages=1, bytes=len(encode(info)))
        return info
