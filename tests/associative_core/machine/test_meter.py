import pytest
from hypothesis import given

from associative_core.machine import (
    Count,
    Meter,
    Slice,
    Table,
    great,
    match,
    maximum,
    minimum,
    procedure,
    trace,
)
from tests.associative_core.machine.strategies import cases

pytestmark = pytest.mark.usefixtures("both_ways")


def match_text(table, among, word):
    z = among.copy()
    for j, bit in enumerate(table.fit(word).flags()):
        z = z & table.col(j) if bit else z - table.col(j)
    return z


def great_text(table, among, word):
    z, equal = Slice.zeros(len(table)), among.copy()
    for j, bit in enumerate(table.fit(word).flags()):
        if bit:
            equal &= table.col(j)
        else:
            y = table.col(j) & equal
            z, equal = z | y, equal - y
    return z


def extreme_text(table, among, better):
    z = among.copy()
    for j in range(table.size):
        if (y := better(z, table.col(j))).some():
            z = y.copy()
    return z


def metered(work, *operands):
    with Meter() as meter:
        return work(*operands), meter.accesses, meter.steps


@given(cases())
def test_a_kernel_is_charged_what_its_star_text_takes_step_by_step(case):
    table, _, among = case.load()
    assert metered(match, table, among, case.word) == metered(match_text, table, among, case.word)
    assert metered(great, table, among, case.word) == metered(great_text, table, among, case.word)
    assert metered(minimum, table, among) == metered(extreme_text, table, among, Slice.__sub__)
    assert metered(maximum, table, among) == metered(extreme_text, table, among, Slice.__and__)


@given(cases())
def test_match_and_min_keep_to_the_papers_bounds(case):
    table, _, among = case.load()
    assert metered(match, table, among, case.word)[1] <= 1 + 2 * case.size
    assert metered(minimum, table, among)[1] <= 1 + 3 * case.size


@pytest.mark.parametrize(
    ("operation", "accesses", "steps"),
    [
        (lambda x, t: (Slice.ones(3), Slice.zeros(3), Slice.mask1(3, 1), x.copy()), 4, 4),
        (lambda x, t: (x & x, x | x, x ^ x, x - x, ~x, x.shift_up(), x.shift_down()), 7, 7),
        (lambda x, t: (x[0], x.__setitem__(0, True), x.first(), x.step()), 4, 4),
        (lambda x, t: (t.row(0), t.col(0), t.set_row(0, 1), t.set_col(0, x), t.attach(x)), 5, 5),
        (lambda x, t: (x.some(), x.zero()), 0, 2),
        (lambda x, t: (Table.of([1]), Slice.of([1]), t.size, t.numbers(), x.rows()), 0, 0),
    ],
)
def test_the_convention(operation, accesses, steps):
    assert metered(operation, Slice.ones(3), Table.of([1, 2, 3]))[1:] == (accesses, steps)


@procedure("DRAIN")
def drain(table, among):
    trace(X=among)
    if among.some():
        drain(table, among - match(table, among, table.row(among.first())))


def test_a_procedures_count_includes_those_that_it_calls_and_itself_once():
    table, among = Table.of([1, 2, 1]), Slice.ones(3)
    with Meter() as meter:
        drain(table, among)
    assert meter.procedures == {"DRAIN": Count(3, 16, 3), "MATCH": Count(2, 10, 0)}
    assert meter.steps == 19


def test_a_watcher_sees_each_trace():
    seen = []
    with Meter(lambda name, slices: seen.append(f"{name} {slices['X']}")):
        drain(Table.of([1, 2, 1]), Slice.ones(3))
    assert seen == ["DRAIN 111", "DRAIN 010", "DRAIN 000"]


def test_an_inner_meter_counts_in_place_of_the_outer():
    with Meter() as outer:
        with Meter() as inner:
            Slice.ones(1).some()
        Slice.ones(1)
    Slice.ones(1)
    assert (outer.steps, inner.steps) == (1, 2)


def test_procedures_that_call_each_other_each_pay_once():
    @procedure("EVEN")
    def even(rows):
        return rows.step() == -1 or not procedure("ODD")(even)(rows)

    rows = Slice.ones(3)
    with Meter() as meter:
        even(rows)
    assert meter.procedures == {"EVEN": Count(4, 4, 0), "ODD": Count(3, 3, 0)}
