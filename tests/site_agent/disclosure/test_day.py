"""The daily count is that of the distinct marks of the last 24 hours, at a flat cost."""

import time
from contextlib import closing
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from site_agent.disclosure.day import DailySpending
from site_agent.state import store
from site_agent.state.journal import DAY, Call, Charge, Entry, MemoryJournal
from site_protocol.messages.base import Shown
from site_protocol.storage.body import Body

MARKS = st.lists(st.integers(0, 80), max_size=30)
PAUSES = st.sampled_from([0, 1, DAY / 3, DAY / 2, DAY])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(PAUSES, MARKS, st.booleans()), max_size=25))
def test_the_count_is_that_of_a_set_of_marks_with_their_last_times(replies):
    day, charges, last_shown, now = DailySpending(), [], {}, 0

    def recent(after):
        return charges[after:]

    with patch("time.time", lambda: now):
        for pause, marks, is_marked in replies:
            now += pause
            current = {mark for mark, when in last_shown.items() if when > now - DAY}
            assert day.spent(recent) == DailySpending().spent(recent) == len(current)
            array, more = np.array(marks, np.uint64), len(set(marks) - current)
            assert day.unpaid(array) == more
            number = len(charges) + 1
            charges.append(Charge(number, now, len(marks), array.tobytes() if is_marked else None))
            unmarked = [(number, place) for place in range(len(marks))]
            last_shown |= dict.fromkeys(marks if is_marked else unmarked, now)


@pytest.fixture
def database(tmp_path):
    with closing(store.open_database(tmp_path)) as opened:
        yield opened


def show(site, run, marks, check=lambda _: None):
    body = Body(np.array(marks, np.uint64).tobytes())
    call = Call(run, 0, "open", b"{}", "hub")
    entry = Entry(call, Body(b"{}"), Shown(), new_edges=len(marks), marks=body, synced=False)
    site.record(entry, None, check)


def test_the_work_for_a_reply_does_not_grow_with_the_log(database):
    site, day, steps = store.SiteStore(database, "s0"), DailySpending(), []
    with database.reading() as db:
        db.connection.driver_connection.set_progress_handler(lambda: steps.append(1), 1)
    work = []
    for run in range(300):
        steps.clear()
        show(site, str(run), [run], day.spent)
        work.append(len(steps))
    assert work[-1] == work[5]
    assert day.spent(site.recent) == DailySpending().spent(site.recent) == 300
    assert DailySpending().spent(store.SiteStore(database, "another").recent) == 0


def test_the_count_goes_on_after_every_entry_has_been_pruned(database):
    site, day, then = store.SiteStore(database, "s0"), DailySpending(), time.time() - 2 * DAY
    with patch("time.time", lambda: then):
        for run in "abc":
            show(site, run, [1, 2])
        assert day.spent(site.recent) == 2
    assert store.prune(database, 1) == 3
    show(site, "d", [1, 2, 3])
    assert day.spent(site.recent) == 3


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_receipt_holds_for_a_day_unless_its_run_failed(database, on_disk):
    site = store.SiteStore(database, "s0") if on_disk else MemoryJournal("s0")
    for run, receipt, failed in ("a", b"1", False), ("b", b"2", False), ("b", None, True):
        entry = Entry(Call(run, 0, "open", b"{}", "hub"), Body(b"{}"), Shown(), failed=failed)
        site.record(entry._replace(receipt=receipt), None, lambda _: None)
    assert [site.has_receipt(receipt) for receipt in (b"1", b"2", b"3")] == [True, False, False]
    with patch("time.time", return_value=time.time() + DAY):
        assert not site.has_receipt(b"1")
