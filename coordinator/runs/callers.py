"""Who is asking, and what they may ask."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from coordinator.problems.base import Question
from site_protocol.errors import BadInputError, RefusedError


@dataclass(frozen=True)
class Caller:
    """A named client, or with no name whoever holds the coordinator's own token."""

    name: str | None = None
    admin: bool = True
    problems: Collection[str] | None = None
    sites: Collection[str] | None = None

    @property
    def confined_to(self) -> str | None:
        """The client whose runs alone this caller may see, or None if it may see all."""
        return None if self.admin else self.name

    def demand_admin(self, action: str) -> None:
        if not self.admin:
            raise RefusedError(f"client {self.name} is no administrator, and may not {action}")

    def may_ask(self, site: str) -> bool:
        return self.sites is None or site in self.sites

    def sites_for(self, question: Question, known: Sequence[str]) -> list[str]:
        """The sites that a question goes to, in the order of `known`, if the caller may ask it.

        No site is ever left out unless the question says so, since that changes the answer.
        """
        if self.problems is not None and question.problem not in self.problems:
            allowed = ", ".join(self.problems) or "nothing"
            raise RefusedError(f"client {self.name} may ask {allowed}, and not {question.problem}")
        wanted, allowed = set(question.sites or known), ",".join(filter(self.may_ask, known))
        if not all(map(self.may_ask, wanted)):
            if mistyped := [site for site in self.sites or () if site not in known]:
                raise RefusedError(
                    f"client {self.name} may ask only some sites, and its `sites` in the "
                    f"coordinator's settings name {mistyped[0]!r}, which is no site; "
                    "have the operator correct that" + f", or use --sites {allowed}" * bool(allowed)
                )
            raise RefusedError(
                f"client {self.name} may ask only some sites; name them, as in --sites {allowed}"
            )
        if unknown := sorted(wanted - set(known)):
            raise BadInputError(f"there is no site {unknown[0]!r}; the sites are {allowed[:2000]}")
        return [name for name in known if name in wanted]


OPERATOR = Caller()
