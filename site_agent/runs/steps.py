"""The rules that make it safe to send a query twice. They know of no timer and no thread.

The queries of a run are numbered: each has a *step*. The work for a step is done once, however
often its query arrives, and every arrival gets the same reply. So a coordinator can repeat any
request whose reply it did not get, and nothing is shown or counted twice. Another query under a
step that has been used is refused. After a run has ended, its last reply can still be repeated,
from the journal.
"""

from site_agent.queries import QUERIES
from site_agent.state.journal import Call, Entry
from site_protocol.errors import RefusedError, SiteError, failure_in
from site_protocol.messages.base import Close, Open
from site_protocol.storage.body import Body

NEXT_STEP = -1
"""The step of a query that came without one, as from curl."""


def with_step(call: Call, last: Call | None) -> Call:
    """The query with a step. One that came without follows the last, unless it is the same."""
    if call.step != NEXT_STEP:
        return call
    if last is None:
        return call._replace(step=0)
    return call._replace(step=last.step + (not _is_same_query(call, last)))


def needs_work(call: Call, last: Call | None, working: bool) -> bool:
    """Whether a numbered query is the next of an open run. If not, it has to repeat the last."""
    if last is None or (call.step > last.step and not working):
        return True
    _check_repeat(call, last, SiteError(f"step {call.step} is out of turn"))
    return False


def starts_run(call: Call, past: Entry | None) -> bool:
    """Whether a query for a run that is not open starts it, given the run's last audit entry.

    An `open` that was refused has started nothing, so a corrected one may use the same id.
    """
    if call.kind != Open.kind or past is None:
        return call.kind == Open.kind
    return past.failed and past.call.kind == Open.kind and not _is_same_query(call, past.call)


def repeat_from_journal(call: Call, past: Entry | None, idle_for: float | None) -> Body:
    """The last reply of a run that is not open, if this query is the one that got it.

    `idle_for` is the timeout after which the run was dropped, if that is how it ended.
    """
    ended = SiteError(f"it no longer has this run: {_why_ended(past, idle_for)}")
    if past is None:
        raise ended
    _check_repeat(with_step(call, past.call), past.call, ended)
    if past.failed:
        raise failure_in(past.reply.data) or ended
    if past.sent is not None:  # The journal has only a part of the reply.
        raise ended
    return past.reply


def _why_ended(past: Entry | None, idle_for: float | None) -> str:
    if past and past.call.kind == Close.kind:
        return "the run was closed"
    if idle_for is not None:
        return f"the run lay idle for longer than idle_run_timeout = {idle_for:g} s"
    if past is None:
        return "it restarted without its state, or never had it; a run starts with open"
    kind, step = past.call.kind, past.call.step
    if past.failed:
        failure = failure_in(past.reply.data)
        return f"the run ended after {kind} failed at step {step}" + f" ({failure})" * bool(failure)
    if QUERIES[kind].ends_run:
        return f"the run ended with {kind} at step {step}"
    return "the site restarted during the run"


def _is_same_query(call: Call, other: Call) -> bool:
    return (call.kind, call.body) == (other.kind, other.body)


def _check_repeat(call: Call, last: Call, out_of_turn: SiteError) -> None:
    if call.step != last.step:
        raise out_of_turn
    if not _is_same_query(call, last):
        raise RefusedError(f"step {call.step} has been used for another query")
