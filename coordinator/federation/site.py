"""One site as the coordinator sees it, whatever carries the messages."""

import time
from abc import ABC, abstractmethod
from typing import NamedTuple

from coordinator.accounts import SiteStatus
from coordinator.federation.ledger import Tally
from site_protocol.errors import BadInputError, FedmstError, SiteError, UnableError
from site_protocol.messages.base import SiteInfo
from site_protocol.registry import FIRST_ALGORITHMS, FIRST_PROBLEMS

_UNKNOWN_QUESTION = "this site knows no "


class Letter(NamedTuple):
    """One query of a run, encoded."""

    run: str
    step: int
    kind: str
    body: bytes
    recurring: bool = False
    """Whether the reply is worth keeping, because the next run may well get the same."""


class Received(NamedTuple):
    """One reply."""

    body: bytes
    tag: str | None = None
    """The site's name for a long body."""
    same: bool = False
    """Whether the site left the body out, because it is the one whose tag we gave."""


class Site(ABC):
    """A subclass carries the messages. The counts and the failures are the same for all of them."""

    def __init__(self, name: str, url: str | None = None) -> None:
        self.name, self.url = name, url
        self._kept: Received | None = None

    async def ask(self, letter: Letter, tally: Tally, insist: bool = True) -> bytes:
        """The reply's body. Every request that this takes is counted in `tally`.

        Without `insist`, a site that does not answer at once is given up on.
        """
        started, kept = time.perf_counter(), self._kept if letter.recurring else None
        try:
            reply = await self._deliver(letter, kept and kept.tag, tally, insist)
        except FedmstError as error:
            raise _as_the_site_s(error).at(self.name) from None
        finally:
            tally["seconds"] += time.perf_counter() - started  # type: ignore[assignment]
        if kept and reply.same:
            return kept.body
        if reply.tag and letter.recurring:
            self._kept = reply
        return reply.body

    async def status(self) -> SiteStatus:
        """Whether the site answers, and what it says of itself."""
        status = SiteStatus(name=self.name, url=self.url, reachable=False)
        started = time.perf_counter()
        try:
            info = await self._describe()
        except FedmstError as error:
            return status.model_copy(update={"error": error.message})
        info.problems = info.problems or list(FIRST_PROBLEMS)
        info.algorithms = info.algorithms or list(FIRST_ALGORITHMS)
        seen = {"name": self.name, "reachable": True, "seconds": time.perf_counter() - started}
        return status.model_copy(update=dict(info) | seen)

    @abstractmethod
    async def _deliver(
        self, letter: Letter, tag: str | None, tally: Tally, insist: bool
    ) -> Received:
        """Send a query until it is answered. `tag` names a reply that need not travel again."""

    @abstractmethod
    async def _describe(self) -> SiteInfo:
        """Ask the site about itself."""


def _as_the_site_s(error: FedmstError) -> FedmstError:
    """A failure as the user should get it. Whichever site it blames, this one failed."""
    if type(error) is BadInputError and error.message.startswith(_UNKNOWN_QUESTION):
        question = error.message.removeprefix(_UNKNOWN_QUESTION)
        return UnableError(
            f"it is unable to answer {question}, which its release of fedmst does not know; "
            "have its owner upgrade, or leave it out with --sites"
        )
    if isinstance(error, BadInputError) and type(error) is not BadInputError:
        return SiteError(error.message)  # "Not found" and "too large" are not the user's doing.
    return type(error)(error.message)
