"""Long replies of which the coordinator has all, or nearly all, from its last run."""

from anyio.to_thread import run_sync
from fastapi import Response

from site_protocol.messages.base import DELTA_HEADER, TAG_HEADER
from site_protocol.storage.body import Body
from site_protocol.storage.delta import difference
from site_protocol.wire.encoding import media_type

SHORTEST = 8192
"""The length below which a reply is quicker to send than to compare."""


class RecurringReplies:
    """Sends as little of a long reply as the asker needs. The audit log has it whole."""

    def __init__(self) -> None:
        self._last: Body | None = None

    async def respond(self, reply: Body, tag: str, known: str, takes_delta: bool) -> Response:
        """The response for a reply with this tag, to an asker who has the one tagged `known`."""
        last, self._last = self._last, reply
        if tag == known:
            return Response(status_code=204)
        headers = {TAG_HEADER: tag}
        if takes_delta and last and last.tag == known and len(reply.data) >= SHORTEST:
            delta = await run_sync(difference, last.data, reply.data)
            if delta and 2 * len(delta) < len(reply.data):
                headers[DELTA_HEADER] = "true"
                return Response(delta, 200, headers, "application/octet-stream")
        return Response(reply.data, 200, headers, media_type(reply.data))
