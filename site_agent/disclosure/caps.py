"""An owner's two caps, as they apply to one run."""

from collections.abc import Callable

from associative_core.kernels.ordering import Keys
from site_agent.disclosure.day import DailySpending
from site_agent.state.journal import Journal, Recent
from site_protocol.errors import RefusedError
from site_protocol.messages.policy import Policy


class Caps:
    """The caps of one policy. The day's count is shared by all the runs of a site."""

    def __init__(self, policy: Policy, day: DailySpending, journal: Journal) -> None:
        self.per_run, self.per_day = policy.max_edges_per_run, policy.max_edges_per_day
        self._day, self._journal = day, journal

    def left_today(self, marks: Keys | None = None) -> int | None:
        """What is left of the daily cap, if there is one, after a reply with these marks."""
        if self.per_day is None:
            return None
        spent = self._day.spent(self._journal.recent)
        return max(0, self.per_day - spent - (0 if marks is None else self._day.unpaid(marks)))

    def check_room(self, receipt: bytes | None) -> None:
        """Refuse a run for which nothing is left, unless the same has been paid for today."""
        if self.per_run == 0:
            raise RefusedError("the rule max_edges_per_run = 0 lets nothing leave")
        if receipt and self.left_today() == 0 and not self._journal.has_receipt(receipt):
            raise RefusedError(
                f"the rule max_edges_per_day = {self.per_day} is spent for the last 24 hours"
            )

    def check_run(self, charged: int) -> None:
        """Refuse a reply that would take what its run is charged past the cap."""
        if self.per_run is not None and charged > self.per_run:
            raise _refusal("max_edges_per_run", self.per_run)

    def check_day(self, marks: Keys | None, recent: Callable[[int], Recent]) -> None:
        """Refuse a reply whose marks would add to the day's, and take them past the cap."""
        if marks is None or self.per_day is None:
            return
        spent, unpaid = self._day.spent(recent), self._day.unpaid(marks)
        if unpaid and spent + unpaid > self.per_day:
            raise _refusal("max_edges_per_day", self.per_day)


def _refusal(rule: str, cap: int) -> RefusedError:
    return RefusedError(f"the rule {rule} = {cap} forbids showing the edges that this needs")
