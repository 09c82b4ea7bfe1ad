import json

import pytest

from coordinator.reports import render
from coordinator.reports.charts import plot
from fedmst import Compare, RefusedError
from tests.coordinator.reports.samples import random_sites, sample
from tests.federations import PAPER, ask


def by_name(run):
    return {line.name: line for line in run.result.contenders}


def test_every_method_is_measured_but_pooling():
    lines = by_name(sample("compare"))
    assert [name for name, line in lines.items() if line.predicted] == ["pooling"]
    assert {line.total_weight for line in lines.values()} == {45, None}
    counts = [lines[name].cost.models["algorithm"].messages for name in ("prim", "links", "sieve")]
    assert counts == [18, 4, 2]
    assert all(sum(line.sites.values()) == line.candidates for line in lines.values())


def test_a_long_prim_is_not_run_and_its_prediction_is_what_it_would_measure():
    run = sample("predicted")
    predicted, measured = by_name(run)["prim"], by_name(sample("compare"))["prim"]
    assert predicted.predicted
    assert "neighbours" not in {span.query for span in run.cost.timeline}
    assert (predicted.cost.messages, predicted.cost.rounds) == (22, 11)
    assert (measured.cost.messages, measured.cost.rounds) == (22, 11)
    assert predicted.sites == measured.sites
    assert "raise max_prim_rounds to 9" in predicted.note
    assert not by_name(ask(PAPER, Compare(max_prim_rounds=9, bands=[])))["prim"].predicted


def test_many_sites_make_prim_long_too():
    run = ask(random_sites(40, 11, 2), Compare(max_prim_rounds=15, bands=[], engine="fast"))
    assert "10 rounds with 40 sites" in by_name(run)["prim"].note


def test_every_format_marks_the_prediction():
    run = sample("predicted")
    assert "| prim | predicted | 11 | 22 | 44 | 22 | 16 | 100% |  |  |" in render(run, "md")
    assert '"comparison","prim","basis","predicted"' in render(run, "csv")
    assert "prim (predicted)" in render(run, "html")
    first = json.loads(render(run, "json"))["report"]["tables"]["comparison"][0]
    assert (first["basis"], first["bytes"], first["seconds"]) == ("predicted", None, None)


def test_it_advises_from_what_was_measured():
    report = render(sample("compare"), "md")
    assert "For the fewest rounds, choose sieve: 3 rounds and 4 of 16 rows" in report
    assert "choose sealed: 4 rounds and 0 prices, where sieve shows 4." in report
    assert "without sealed bids, choose sieve, 2 bands: 5 rounds and 3 of 16 rows" in report


def test_a_refused_method_is_listed_with_the_reason(monkeypatch):
    monkeypatch.setenv("FEDMST_ALGORITHMS", "links")
    run = ask(PAPER, Compare(bands=[]))
    assert run.result.total_weight == 45
    assert "| prim | refused |" in render(run, "md")
    assert "sieve was refused by site s" in render(run, "html")


def test_a_comparison_that_is_refused_altogether_fails_and_has_a_report(monkeypatch):
    monkeypatch.setenv("FEDMST_PROBLEMS", "cycle")
    with pytest.raises(RefusedError) as refused:
        ask(PAPER, Compare(bands=[]))
    assert "Failed: site s" in render(refused.value.run, "html")


def test_the_plot_has_each_method_once_in_its_place():
    run = sample("compare")
    drawn = plot(run.result.contenders, run.disclosure)
    labels = [label.text for label in drawn.labels["wide"]]
    assert labels == ["pooling (predicted)", "sieve", "sealed", "links", "B=2,4,8,16", "prim"]
    pooling, sieve, _, _, bands, prim = drawn.marks
    assert (pooling.x, bands.x) == (drawn.x_ticks[1], drawn.x_ticks[5])
    assert 0 < pooling.y == prim.y < sieve.y < bands.y < drawn.floor_y < 100
