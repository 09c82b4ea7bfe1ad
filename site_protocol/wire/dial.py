"""How the requests for a site that cannot open a port travel inside the site's own.

The site posts to `/v1/dial/NAME` and waits. The response is a request for it: the body as it is,
and the rest in one header. The site posts its response to `/v1/dial/NAME/JOB` in the same way.

A site's first poll, and its first after a fault, is a greeting with `wait=0`. When it stops, it
sends a last one with `leaving=true`, since a proxy may hide that it has hung up.

A busy site is often between two polls, where its death would look like a hang. So it also keeps
a GET of `/v1/dial/NAME` open, which carries nothing, and whose connection ends with the process.
"""

from pydantic import BaseModel, Field

ENVELOPE_HEADER = "fedmst-envelope"
POLL_SECONDS = 20
"""The time within which a poll is answered, long before a gateway would take it for idle."""


class Job(BaseModel):
    """One of the coordinator's requests, which a site that dials in fetches."""

    id: str
    method: str
    path: str
    headers: dict[str, str]


class Outcome(BaseModel):
    """The status and the headers of the site's reply to a `Job`."""

    status: int = Field(ge=200, le=599)
    headers: dict[str, str]
