import csv
import io
import json
import re
from html.parser import HTMLParser

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from coordinator.records import Run, headline
from coordinator.reports import render
from coordinator.reports.cells import percent, printable
from coordinator.reports.charts import pooling_bars
from fedmst import Clusters, Margins, Matrix, Mst, ReadOptions, ShortestPath, solve
from site_protocol.vertices.spreadsheets import defuse, restore
from tests.coordinator.reports.samples import HOSTILE, HOSTILE_SITES, SAMPLES, sample
from tests.federations import ask


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text)


def markdown_page(run):
    return Page(MarkdownIt().enable(["table", "strikethrough"]).render(render(run, "md")))


def csv_values(run):
    header, *lines = csv.reader(io.StringIO(render(run, "csv"), newline=""))
    assert header == ["table", "row", "measure", "value"]
    values = {(table, row, measure): value for table, row, measure, value in lines}
    assert len(values) == len(lines)
    return values


def tables(run):
    return json.loads(render(run, "json"))["report"]["tables"]


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_opens_with_the_answer(name):
    run = sample(name)
    html = render(run, "html")
    assert Page(re.search("<main>\n(.*)", html)[1]).texts == [printable(headline(run))]
    assert markdown_page(run).texts[0] == printable(headline(run))
    assert csv_values(run)["run", "", "answer"] == headline(run)
    assert json.loads(render(run, "json"))["report"]["headline"] == headline(run)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_json_report_is_also_the_run_and_gives_the_same_report(name):
    run = sample(name)
    again = Run.model_validate_json(render(run, "json"))
    assert again.model_dump_json() == run.model_dump_json()
    assert render(again, "html") == render(run, "html")


def test_the_models_stand_beside_the_papers_formulas():
    assert [list(row.values())[1:] for row in tables(sample("links"))["models"]] == [
        [8, 4, 4, "2n"],
        [88, 44, 44, "2(a+b)n"],
        [44, 22, 22, "2(a+b)"],
    ]


def test_measured_figures_come_from_the_counts_and_not_from_the_formulas():
    run = sample("links").model_copy(deep=True)
    run.cost.phases["algorithm"].messages = 5
    first = tables(run)["models"][0]
    assert (first["algorithm_phase"], first["by_formula"]) == (5, 4)


def test_the_csv_has_raw_figures_by_phase_and_by_site():
    run = sample("links")
    values = csv_values(run)
    assert values["result", "", "total_weight"] == "45"
    assert [values["disclosure", "", m] for m in ("rows", "candidates", "floor")] == [
        "16",
        "4",
        "2",
    ]
    assert int(values["sites", "s1", "bytes"]) == run.cost.sites["s1"].bytes
    assert float(values["phases", "setup", "seconds"]) == run.cost.phases["setup"].seconds


def test_collected_edges_count_as_disclosed():
    assert "11 of 16 rows (69%) disclosed in all" in render(sample("links"), "md")
    assert "not collected" in render(sample("uncollected"), "md")
    assert 'id="picture"' not in render(sample("uncollected"))


def test_a_failed_run_says_what_had_been_sent():
    report = render(sample("failed"), "md")
    assert "no site has a vertex 'nowhere'" in report
    assert "the sites had shown 13 vertex names." in report
    assert "formula" not in tables(sample("failed"))["models"][0]


def test_a_swap_and_a_bottleneck_are_listed():
    assert "| remove | s0 | a | c | 9 |\n| add | s1 | b | c | 4 |" in render(sample("swap"), "md")
    assert csv_values(sample("bottleneck"))["edges", "1", "weight"] == "9"


def test_a_long_timeline_is_grouped_and_loses_no_round():
    run = sample("many rounds")
    timeline = tables(run)["timeline"]
    assert len(timeline) < 110
    assert timeline[-1]["round"] == str(run.cost.rounds) == "251"
    assert sum(span["messages"] for span in timeline) == run.cost.messages


def test_a_large_tree_is_abridged_and_says_so():
    html = render(sample("too large"))
    assert "too large to draw" in html
    assert "The first 1,000 of 5,001" in html
    assert "The first 1,000 of 5,001" in csv_values(sample("too large"))["edges", "", "note"]


@pytest.mark.parametrize("name", ["hostile", "hostile compare", "hostile path"])
def test_names_add_no_markup(name):
    page, markdown = Page(render(sample(name))), markdown_page(sample(name))
    assert [page.tags.count(tag) for tag in ("script", "h1", "img")] == [1, 1, 0]
    icon, *links = [value for key, value in page.attributes if key in ("src", "href")]
    assert (icon, len(links)) == ("data:,", page.tags.count("a"))
    assert set(links) <= {f"#{value}" for key, value in page.attributes if key == "id"}
    assert not {"a", "img", "script", "em", "code"} & set(markdown.tags)
    assert markdown.tags.count("h1") == 1
    for texts in page.texts, markdown.texts:
        assert set(HOSTILE_SITES) <= set(texts)


def test_names_stay_whole_with_control_characters_spelled_out():
    for page in Page(render(sample("hostile"))), markdown_page(sample("hostile")):
        assert set(map(printable, HOSTILE)) <= set(page.texts)
        assert "\u202e" not in "".join(page.texts)


def test_no_csv_cell_is_a_formula():
    cells = {cell for key, value in csv_values(sample("hostile")).items() for cell in (*key, value)}
    assert not [cell for cell in cells if cell.startswith("=")]
    assert {*HOSTILE, *HOSTILE_SITES} <= set(restore(pa.array(list(cells))).to_pylist())


@given(st.text("'=+-@＝ \t\r\n\xa01.a", max_size=5))
def test_a_defused_name_is_restored(name):
    assert restore(defuse(pa.array([name]))).to_pylist() == [name]


def test_a_share_is_never_rounded_to_nothing_or_to_all():
    shares = 0, 1e-5, 0.022, 0.25, 0.9999, 1
    assert list(map(percent, shares)) == ["0%", "<0.1%", "2.2%", "25%", ">99%", "100%"]


def test_a_small_matrix_is_a_grid_in_html_and_a_list_elsewhere():
    run = ask("a-b 1 | b-c 2, d-e 5", Matrix(sources=["a", "b"], targets=["c", "d"]))
    grid = Page(re.search('(?s)<section id="costs">.*?</table>', render(run))[0])
    assert [text for text in grid.texts if text.strip()][2:] == [
        *("c", "d"),
        *("a", "3", "no route"),
        *("b", "2", "no route"),
    ]
    assert csv_values(run)["costs", "1", "cost"] == "3"


def test_conditions_and_idle_owners_are_told_in_words_and_idle_zeros_are_not():
    banned = [{"source": "a", "target": "c"}]
    report = render(ask("a-b 1, b-c 2 | a-c 1, b-c 9", Mst(ban=banned)), "md")
    assert "- Banned: a – c." in report and "No edge of the answer is from s1." in report
    failed = sample("failed")
    assert "Other weights" not in render(failed, "md")
    assert csv_values(failed)["disclosure", "", "other_weights"] == "0"


def disclosing(run, **counts):
    return run.model_copy(update={"disclosure": run.disclosure.model_copy(update=counts)})


def test_columns_of_zeros_and_a_repeated_figure_are_left_out():
    run = sample("failed").model_copy(deep=True)
    for counts in run.disclosure, *run.disclosure.sites.values():
        counts.vertex_names = 0
    assert "| Site | Rows | Edges shown |\n" in render(run, "md")
    assert "had shown no edge and no vertex name" in render(run, "md")
    assert "<dt>Disclosed in all</dt><dd><b>" in render(sample("links"))
    assert "<dt>Disclosed in all</dt><dd><b>" not in render(sample("uncollected"))


def test_an_overlap_is_given_only_where_the_counts_prove_it():
    assert "2 are in both counts" in render(sample("links"), "md")
    sampled = disclosing(sample("links"), other_weights=9)
    three_counts = disclosing(sample("links"), confirmed=3)
    for run in sampled, three_counts:
        assert "With each edge counted once, that makes 11 of 16 rows" in render(run, "md")


def test_more_costs_than_rows_get_the_longer_bar():
    shown = disclosing(sample("uncollected"), distances=64, edges=0, floor=None).disclosure
    bars = [(bar.title, bar.length) for bar in pooling_bars(shown, "costs")]
    assert bars == [("Pooling", 25), ("Costs sent", 100)]


def test_every_weight_has_its_unit():
    sites = {
        "east": pa.table({"source": ["a", "b"], "target": ["b", "c"], "weight": [1, 2]}),
        "west": pa.table({"source": ["a"], "target": ["c"], "weight": [5]}),
    }
    read = ReadOptions(unit="km")
    report = render(solve(sites, Margins(), read), "md")
    assert not re.search(r"\| (Weight|Break-even|Extra cost|Weight of what remains) \|", report)
    assert report.count("Break-even (km)") == 2
    route = solve(sites, ShortestPath(source="a", target="c"), read)
    assert "the weight so far, in km." in render(route)


def test_bands_are_advised_only_for_a_question_that_takes_them():
    run = disclosing(sample("links"), candidates=9)
    assert "With bands" in render(run, "md")
    margins = disclosing(ask("a-b 1 | b-c 2", Margins()), candidates=9, floor=1)
    assert "With bands" not in render(margins, "md")


def test_clusters_give_the_size_of_the_largest():
    run = ask("a-b 1, b-c 1 | c-d 9", Clusters(k=2))
    assert "<dt>Largest cluster</dt><dd><b>3</b> vertices" in render(run)
