"""Right answers on tables as people have them, from the command line to the result."""

import csv
import json
import random
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest

from fedmst import Distances, LocalFederation, Mst, ShortestPath
from fedmst.cli import main

FILES = {
    "ring.csv": "u,v,key,oneway,length\n1,2,0,True,10\n2,3,0,True,10\n3,1,0,True,10\n",
    "odd.csv": "from,to,oneway,cost\na,b,yes,1\nb,c,sometimes,2\n",
    "fares.csv": "from,to,cost\na,b,100\nb,a,40\n",
    "same.csv": "from,to,cost\na,b,100\nb,a,40\na,b,40\n",
    "km.csv": "source,target,length_km\nPlzeň,Praha,100\nPraha,Brno,200\n",
    "m.csv": "source,target,length_m\nPilsen,Prague,90000\n",
    "m.toml": 'source = "m.csv"\nscale = 0.001\nunit = "km"\naliases = "towns.csv"\n',
    "towns.csv": "local,shared\nPilsen,Plzeň\nPrague,Praha\n",
    "near.csv": "source,target,weight\nPlzen,Brno.,1\n",
    "empty.csv": "source,target,weight\n",
    "tenths.csv": "from,to,weight\na,b,0.1\nb,c,0.2\n",
    "negative.csv": "source,target,cost\n1,2,5\n2,3,-1\n1,3,20\n",
    "wide.csv": f"from,to,cost\na,b,{2**53 + 1}\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, "utf-8")


@pytest.fixture
def ask(capsys):
    def run(command, status=0):
        assert main([*command.split(), "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def refusal(ask):
    return lambda command: ask(command, 2)["error"]["message"]


def test_routes_and_arcs_follow_a_direction_column_and_trees_do_not(ask, refusal):
    assert ask("path ring.csv --from 2 --to 1")["result"]["total_weight"] == 20
    assert ask("path ring.csv --from 2 --to 1 --undirected")["result"]["total_weight"] == 10
    assert ask("mst odd.csv")["result"]["total_weight"] == 3
    for question in "path --from a --to b", "arborescence --root a", "branching", "cycle":
        assert "row 3, column oneway" in refusal(f"{question} odd.csv")


@pytest.mark.parametrize("question", ["arborescence --root a", "branching"])
def test_a_site_may_offer_both_arcs_of_a_street_that_goes_both_ways(ask, question):
    Path("street.csv").write_text("from,to,oneway,cost\nb,a,no,5\nc,b,no,5\n")
    Path("lanes.csv").write_text("from,to,cost\na,a,1\nb,b,1\nc,c,1\n")
    run = ask(f"{question} street.csv lanes.csv")
    assert run["result"]["total_weight"] == 10
    assert run["disclosure"]["sites"]["street"]["rows"] == 4


def test_one_site_serves_trees_and_routes_in_turn():
    streets = pa.table({"from": ["b"], "to": ["a"], "oneway": ["-1"], "cost": [1]})
    with LocalFederation(streets) as sites:
        for _ in range(2):
            assert sites.solve(Mst(collect=True)).result.edges["source"].to_pylist() == ["b"]
            assert sites.solve(ShortestPath(source="a", target="b")).result.connected
            assert not sites.solve(ShortestPath(source="b", target="a")).result.connected


def test_two_prices_for_one_pair_are_warned_of_unless_the_direction_is_given(ask):
    [warning] = ask("path fares.csv --from a --to b")["warnings"]
    assert "--directed" in warning and "40" not in warning
    assert not ask("path fares.csv --from a --to b --undirected")["warnings"]
    assert not ask("path same.csv --from a --to b")["warnings"]


def test_different_units_are_refused_until_a_toml_file_converts_one(ask, refusal):
    assert "site km has its weights in km and site m in m" in refusal("mst km.csv m.csv")
    result = ask("mst km.csv m.toml")["result"]
    assert (result["total_weight"], result["vertex_count"], result["unit"]) == (290, 3, "km")


def test_a_toml_file_s_query_is_not_ignored_for_a_text_file(refusal):
    Path("some.toml").write_text('source = "km.csv"\nquery = "SELECT * FROM edges LIMIT 1"\n')
    assert "--query is for databases" in refusal("mst some.toml")


def test_a_toml_file_has_its_policy_obeyed_and_its_table_kept_safe(ask, refusal):
    assert "already uses" in refusal("mst m.toml --output m.csv")
    assert ask("mst m.toml --scale 5")["result"]["total_weight"] == 90
    Path("m.toml").write_text(FILES["m.toml"] + 'name = "west"\nproblems = ["path"]\n')
    assert ask("mst m.toml", 3)["error"]["site"] == "west"
    Path("client.toml").write_text("")
    assert "does not set `source`" in refusal("mst client.toml")


def test_an_empty_site_and_names_that_nearly_match_are_warned_of(ask, refusal):
    assert "site empty has no edges" in ask("mst km.csv empty.csv")["warnings"][0]
    assert "4 vertices look like others" in ask("mst km.csv near.csv")["warnings"][-1]
    sites = ask("inspect km.csv near.csv")["sites"]
    assert sites["near"]["suggested_aliases"] == {"Plzen": "Plzeň", "Brno.": "Brno"}
    assert sites["km"]["unit"] == "km"
    for slip in "praha", "Prahha":
        assert "did you mean 'Praha'?" in refusal(f"path km.csv --from {slip} --to Brno")


@pytest.mark.parametrize(
    ("weights", "printed"),
    [
        (["68565340.08", "0.1"], "68,565,340.18"),
        (["100.1", "-100"], "0.1"),
        (["£4.50", "£6.00"], "10.50 GBP"),
    ],
)
def test_a_sum_is_printed_with_the_decimals_of_its_terms_and_its_unit(capsys, weights, printed):
    Path("sum.csv").write_text("from,to,cost\na,b,{}\nb,c,{}\n".format(*weights), "utf-8")
    assert main(["mst", "sum.csv"]) == 0
    assert f"weight {printed}, 2 edges" in capsys.readouterr().out


@pytest.mark.parametrize("decimals", [1, 2, 17])
def test_distances_and_path_give_one_cost_and_within_keeps_a_vertex_at_it(decimals):
    weights = [round(random.Random(i).uniform(0, 9), decimals) for i in range(60)]
    chain = pa.table({"from": range(60), "to": range(1, 61), "cost": weights})
    with LocalFederation([chain.slice(0, 25), chain.slice(25)]) as sites:
        distances = sites.solve(Distances(source="0", collect=True)).result.distances
        for end in range(3, 61, 7):
            cost = sites.solve(ShortestPath(source="0", target=str(end))).result.total_weight
            assert cost == distances[str(end)]
            assert decimals > 2 or cost == float(sum(Decimal(repr(w)) for w in weights[:end]))
            assert sites.solve(Distances(source="0", within=cost)).result.reached == end + 1


def test_the_output_of_distances_has_the_distances(ask):
    ask("distances tenths.csv --from a --output out.csv")
    rows = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert {row["target"]: row["distance"] for row in rows} == {"b": "0.1", "c": "0.3"}


def test_a_negative_weight_is_refused_with_its_row(refusal):
    command = "path negative.csv --from 1 --to 3"
    assert "negative.csv: row 3, column cost" in refusal(command)
    assert "negative.csv: row 3, column cost" in refusal(f"{command} --where cost!=20")
    Path("negative.csv").write_text("source,target,cost\n1,2,-5\n2,3,-1\n")
    assert "row" not in refusal(f"{command} --where cost!=-5")


@pytest.mark.parametrize("question", ["path", "matrix"])
def test_a_fractional_price_is_refused_beside_integers_that_floats_round(question, ask, refusal):
    command = f"{question} wide.csv --from a --to b --transfer-cost"
    assert "whole number" in refusal(f"{command} 0.5")
    ask(f"{command} 1")


@pytest.mark.parametrize(
    "option", ["--query x", "--columns a,b,c", "--unweighted", "--scale 2", "--directed"]
)
def test_an_option_for_reading_is_refused_for_running_sites_before_any_is_asked(option, refusal):
    for running in "--coordinator http://127.0.0.1:1", "--config c.toml", "http://127.0.0.1:1":
        assert option.split()[0] in refusal(f"mst {running} {option}")


def test_no_other_option_is_ignored(capsys, caplog, refusal):
    assert "--unweighted" in refusal("mst km.csv http://127.0.0.1:1 --unweighted")
    assert "--state" in refusal("mst --coordinator http://127.0.0.1:1 --state here")
    assert "--ca" in refusal("mst km.csv --ca ca.pem")
    assert "--query is for databases" in refusal("mst km.csv --query x")
    command = (
        "path km.csv --from Praha --from=Plzeň --to Brno --table roads --directed --undirected"
    )
    assert main(command.split()) == 0
    said = capsys.readouterr()
    assert "from Plzeň to Brno" in said.out
    for flag in "--from was given 2", "--directed or --undirected was given 2", "--table: none":
        assert flag in said.err + caplog.text
