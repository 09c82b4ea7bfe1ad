"""Comparing two answers: the lists and totals, and the same rights on every interface."""

from collections import Counter

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fedmst
from fedmst import Arborescence, BadInputError, Client, Distances, FedmstError, Margins, Matrix, Mst
from fedmst.cli import main
from tests.coordinator.console.serving import TOKEN, coordinator
from tests.federations import PAPER, ask, local, parse, write_csv
from tests.services.rig import command

MONDAY = "a-b 1, b-c 5, c-d 2.5 | a-c 6, d-e 3"
FRIDAY = "b-a 1, b-c 5, c-d 2.2 | a-c 4, d-e 3"
COLUMNS = {"site": pa.string(), "source": pa.string(), "target": pa.string(), "weight": pa.int64()}
ROWS = st.lists(
    st.tuples(*map(st.sampled_from, ("xy", "abc", "abc", (-1, 0, 2**63 - 1)))), max_size=8
)


def listed(rows):
    named = [dict(zip(COLUMNS, row, strict=True)) for row in rows]
    return pa.Table.from_pylist(named, pa.schema(COLUMNS))


@given(before=ROWS, after=ROWS, directed=st.booleans())
def test_the_lists_turn_one_answer_into_the_other_and_are_as_short_as_can_be(
    before, after, directed
):
    diff = fedmst.diff(listed(before), listed(after), directed=directed).model_dump(mode="json")

    def counts(rows):
        return Counter((s, *((u, v) if directed else sorted((u, v))), w) for s, u, v, w in rows)

    def told(name, weight="weight"):
        return counts((e["site"], e["source"], e["target"], e[weight]) for e in diff[name])

    assert told("removed") + told("repriced", "old_weight") == counts(before) - counts(after)
    assert told("added") + told("repriced") == counts(after) - counts(before)
    assert not {key[:3] for key in told("added")} & {key[:3] for key in told("removed")}
    assert diff["changed"] == (counts(before) != counts(after))
    assert all(e["change"] == e["weight"] - e["old_weight"] for e in diff["repriced"])
    for site, own in {None: diff, **diff["by_site"]}.items():
        old, new = (sum(r[3] for r in rows if site in (None, r[0])) for rows in (before, after))
        assert own["total_weight"] == {"before": old, "after": new, "change": new - old}


def test_two_runs_differ_in_decimals_and_by_owner():
    diff = fedmst.diff(ask(MONDAY), ask(FRIDAY))
    assert diff.headline == "Changed: 1 added, 1 removed, 1 repriced; weight 11.5 to 10.2 (-1.3)"
    assert diff.repriced["change"].to_pylist() == [-0.3] and diff.warnings == []
    assert {s: own.total_weight.change for s, own in diff.by_site.items()} == {"s0": -5.3, "s1": 4}


def test_a_parallel_row_with_another_id_is_another_edge():
    first, second = (pa.table({"from": [1], "to": [2], "cost": [3], "id": [n]}) for n in (7, 8))
    assert "Changed: 1 added, 1 removed; weight" in fedmst.diff(first, second).headline
    diff = fedmst.diff(first, second.drop_columns("id"))
    assert not diff.changed and "only the first table gives each edge's id" in diff.warnings[0]


def test_an_arc_that_is_turned_round_is_a_change_in_runs_and_a_warning_in_tables():
    runs = [ask(arcs, Arborescence(root=arcs[0])) for arcs in ("a>b 1", "b>a 1")]
    assert fedmst.diff(*runs).changed
    diff = fedmst.diff(*(run.to_arrow() for run in runs))
    assert not diff.changed and "--directed" in diff.warnings[0]


@pytest.mark.parametrize(
    ("question", "warning"),
    [
        (Mst(algorithm="links", engine="fast", a=3, label="other"), None),
        (Margins(), "other questions: the problem was mst and is margins"),
        (Mst(maximum=True), "other questions: maximum was not set and is True"),
        (Mst(avoid=["3"]), "other conditions: avoid was not set and is 3"),
        (
            Mst(ban=[{"source": "3", "target": "2"}]),
            "other conditions: ban was not set and is 3 – 2",
        ),
        (Mst(sites=["s0"]), "other sites: the list was s0, s1 and is s0"),
    ],
)
def test_other_questions_conditions_and_sites_are_warned_of(question, warning):
    with local(PAPER) as sites:
        warnings = fedmst.diff(sites.solve(), sites.solve(question)).warnings
    assert warnings == ([f"the two runs had {warning}"] if warning else [])


@pytest.mark.parametrize("option", ["ban", "built"])
@pytest.mark.parametrize("length", [30, 1001])
def test_lists_of_edges_are_compared_by_all_their_entries_and_in_any_order(option, length):
    usual, last, other = ({"source": u, "target": v} for u, v in ("43", "32", "28"))
    entries = [usual] * (length - 1)
    lists = [*entries, last], [last, *entries], [*entries, other], [*entries, last | {"site": "s0"}]
    with local(PAPER) as sites:
        first, reordered, *others = (sites.solve(Mst(**{option: own})) for own in lists)
    assert fedmst.diff(first, reordered).warnings == []
    for run in others:
        (warning,) = fedmst.diff(first, run).warnings
        assert warning == f"the two runs had other conditions: {option} has other entries"


def test_overriding_the_direction_of_rows_is_another_question():
    runs = (ask(PAPER, Distances(source="4", directed=directed)) for directed in (None, False))
    assert "directed was not set and is False" in fedmst.diff(*runs).warnings[0]


@pytest.mark.parametrize(
    ("other", "why"),
    [
        (lambda: ask(PAPER, Mst(collect=False)), "did not collect.*site diff"),
        (lambda: ask(PAPER, Matrix(sources=["1", "2"])), "has no edges"),
        (lambda: pa.table({"source": [1], "target": [2]}), "without a weight"),
    ],
)
def test_what_cannot_be_compared_is_refused(other, why):
    with pytest.raises(BadInputError, match=why):
        fedmst.diff(ask(PAPER), other())


@pytest.fixture
def week(tmp_path, capsys):
    """Two labelled local runs with an unlabelled one after them, and their output files."""
    ids = []
    for name, sites, flags in (
        ("monday.csv", MONDAY, ["--label", "nightly"]),
        ("friday.parquet", FRIDAY, ["--label", "nightly"]),
        ("again.db", FRIDAY, []),
    ):
        sources = [write_csv(tmp_path / f"{site}.csv", own) for site, own in parse(sites).items()]
        flags += ["--state", tmp_path / "state", "--output", tmp_path / name]
        ids.append(command(capsys, "mst", *sources, *flags)[1]["id"])
    return ids, ("--state", tmp_path / "state")


def test_the_commands_compare_runs_files_and_shares(week, tmp_path, capsys):
    (monday, friday, again), state = week
    status, diff = command(capsys, "diff", "--label", "nightly", *state)
    assert (status, diff["before"], diff["after"]) == (1, monday, friday)
    files = [tmp_path / name for name in ("monday.csv", "friday.parquet", "again.db")]
    for pair in [monday, friday], files[:2], [monday, files[2]]:
        status, same = command(capsys, "diff", *pair, *state)
        assert (status, same | {"before": monday, "after": friday, "warnings": []}) == (1, diff)
    assert command(capsys, "diff", friday, again, *state)[0] == 0

    own = "site", "diff", *state, "--name", "s1"
    assert command(capsys, *own)[0] == 0
    for chosen in ["--label", "nightly"], [monday, again]:
        status, part = command(capsys, *own, *chosen)
        assert (status, part["added"], part["removed"]) == (1, diff["added"], [])
    assert command(capsys, "site", "share", *own[2:], "--label", "nightly")[1]["run"] == friday

    for wrong in (
        [monday],
        ["--label", "nobody"],
        [monday, friday, "--label", "nightly"],
        [monday, "x"],
    ):
        assert command(capsys, "diff", *wrong, *state)[0] == command(capsys, *own, *wrong)[0] == 2


def test_the_commands_list_runs_and_fetch_reports(week, tmp_path, capsys):
    ids, state = week
    assert [run["id"] for run in command(capsys, "runs", *state)[1]["runs"]] == ids[::-1]
    labelled = command(capsys, "runs", *state, "--label", "nightly", "--limit", 1)[1]
    assert (labelled["total"], [run["id"] for run in labelled["runs"]]) == (2, [ids[1]])
    report = ["report", ids[0], *map(str, state)]
    assert main([*report, "--output", str(tmp_path / "monday.html")]) == main(report) == 0
    for text in (tmp_path / "monday.html").read_text(), capsys.readouterr().out:
        assert "weight 11.5" in text
    assert main([*report, "--output", str(tmp_path / "monday.html"), "--format", "md"]) == 2
    assert main(["coordinator", "prune", "--older-than-days", "0", *map(str, state)]) == 0
    assert main(report) == 2


def test_a_client_compares_only_the_runs_that_it_may_read():
    clients = {"ann": {"token": "anns-token"}, "bob": {"token": "bobs-token"}}
    with (
        coordinator(parse(PAPER), token=TOKEN, clients=clients) as hub,
        Client(hub.url, "anns-token") as ann,
        Client(hub.url, "bobs-token") as bob,
    ):
        first, second = (ann.solve(Mst(label="<n>", maximum=m)).id for m in (False, True))
        bobs = bob.solve(Mst(label="<n>")).id
        with pytest.raises(FedmstError):
            ann.solve(Mst(label="<n>", avoid=["nowhere"]))
        diff = ann.diff(label="<n>")
        assert (diff.before, diff.after) == (first, second) and "has failed" in diff.warnings[-1]
        for chosen in {"label": "<n>"}, {"before": first, "after": bobs}:
            with pytest.raises(FedmstError, match=r"only one run|there is no run"):
                bob.diff(**chosen)
            for path in "/v1/diff", "/diff":
                statuses = [
                    hub.get(
                        path, params=chosen, headers={"authorization": f"Bearer {token}"}
                    ).status_code
                    for token in ("bobs-token", "wrong", TOKEN)
                ]
                assert statuses == [404, 401, 200]

        hub.headers["authorization"] = "Bearer anns-token"
        assert hub.get("/v1/diff?label=<n>").json() == diff.model_dump(mode="json")
        page = hub.get("/diff?label=<n>").text
        assert diff.headline in page and all(f'id="{key}"' in page for key in ("added", "by_site"))
        listing = hub.get("/runs").text
        assert "Compare two runs" in listing and "<n>" not in listing
        for query in "", f"before={first}", "label=a&label=b", "label=a&sort=up":
            assert hub.get(f"/v1/diff?{query}").status_code in (400, 422)
