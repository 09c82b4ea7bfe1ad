"""Geometry goes from each kind of source to a layer, a table and a map, in its own system."""

import json
from pathlib import Path

import pyarrow as pa
import pyogrio
import pyproj
import pytest
import shapely

from fedmst.cli import main
from tests.databases import postgis  # noqa: F401
from tests.fedmst.export.test_output import OWN_SYSTEM, PROJECTED

OTHER = "LINESTRING (4469735 2852120, 4400000 2800000)"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_layer(path, system, layer="roads"):
    columns = {"source": ["a", "a"], "target": ["b", "b"], "cost": [7, 3], "lanes": [1, 2]}
    table = pa.table(columns | {"geometry": shapely.to_wkb(shapely.from_wkt([OTHER, PROJECTED]))})
    about = {"geometry_name": "geometry", "geometry_type": "LineString", "crs": system}
    options = {"GEOMETRY_NAME": "geometry"} if path.endswith("gpkg") else {}
    pyogrio.write_arrow(table, path, layer, layer_options=options, **about)
    return path


def check_layer(path, system):
    about, table = pyogrio.read_arrow(path)
    (edge,) = table.to_pylist()
    assert shapely.from_wkb(edge["geom"]).wkt == PROJECTED
    assert (edge["weight"], edge["lanes"]) == (3, 2)
    assert pyproj.CRS(about["crs"]).equals(system, ignore_axis_order=True)


CARRIED = ["--carry", "geometry", "--carry", "lanes"]


@pytest.mark.parametrize(
    ("name", "system"),
    [
        ("in.geojson", "EPSG:3035"),
        ("in.gpkg", "EPSG:3035"),
        ("in.shp", "EPSG:3035"),
        pytest.param("in.gpkg", OWN_SYSTEM, id="a system of the file's own"),
    ],
)
def test_a_layers_geometry_reaches_the_output_the_map_and_the_share(name, system, capsys):
    asked = ["mst", f"west={save_layer(name, system)}", *CARRIED, "--state", "state"]
    assert main([*asked, "--output", "out.gpkg", "--report", "out.html"]) == 0
    check_layer("out.gpkg", system)
    assert '"is_geographic":true' in Path("out.html").read_text()
    assert main(["site", "share", "--state", "state", "--output", "share.gpkg"]) == 0
    check_layer("share.gpkg", system)
    shown = capsys.readouterr()
    assert "lanes" in shown.out and "{" not in shown.out and not shown.err


def test_a_geopackage_with_several_layers_lists_just_those(capsys):
    for layer in "roads", "rails":
        save_layer("in.gpkg", "EPSG:3035", layer)
    assert main(["mst", "in.gpkg"]) == 2
    assert "has the layers 'rails', 'roads'; choose one" in capsys.readouterr().err


def test_postgis_geometry_reaches_a_layer_and_another_table(postgis):  # noqa: F811
    postgis.run(
        "CREATE TABLE edges (source text, target text, cost int, lanes int, geometry geometry)",
        f"INSERT INTO edges VALUES ('a', 'b', 3, 2, 'SRID=3035;{PROJECTED}')",
    )
    for output in "out.gpkg", postgis.url:
        assert main(["mst", postgis.url, *CARRIED, "--output", output]) == 0
    check_layer("out.gpkg", "EPSG:3035")
    same = "SELECT ST_AsEWKB(a.geometry) = ST_AsEWKB(e.geometry) FROM answer a, edges e"
    assert postgis.run(same) == [(True,)]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--places p.csv", "--places is for an HTML report"),
        ("--places p.csv --output t.csv --report r.md", "--places is for an HTML report"),
        ("--places p.csv --report r.html --no-collect", "--places is for an HTML report"),
        ("--places p.csv --report r.html --output p.csv", "already uses p.csv"),
        ("--places none.csv --report r.html", "the places in none.csv: there is no such file"),
        ("--crs EPSG:1 --report r.html", "no known reference system"),
        ("--replace", "need --output"),
        ("--output t.csv --output-table t", "--output-table is for a database"),
    ],
)
def test_a_flag_that_would_do_nothing_or_harm_is_refused(flags, cause, capsys):
    Path("e.csv").write_text("source,target,weight\na,b,1\n")
    Path("p.csv").write_text("vertex,lon,lat\na,1,1\nb,2,2\n")
    assert main(["mst", "e.csv", *flags.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("question", "kind"),
    [
        ("path --from a --to b --output", "LineString"),
        ("bottleneck --from a --to b --output", "LineString"),
        ("matrix --from a --to b --output", "LineString"),
        ("clusters --k 2 --labels", "Point"),
    ],
)
def test_places_put_any_questions_answer_in_a_layer(question, kind):
    Path("e.csv").write_text("source,target,weight\na,b,1\n")
    Path("p.csv").write_text("vertex,lon,lat\na,1,1\nb,2,2\n")
    assert main([*question.split(), "t.geojson", "e.csv", "--places", "p.csv"]) == 0
    assert pyogrio.read_info("t.geojson")["geometry_type"] == kind


@pytest.mark.parametrize(
    ("question", "has_map"), [("matrix --from a --to b", True), ("mst --no-collect", False)]
)
def test_places_are_drawn_in_a_report_or_refused(question, has_map, capsys):
    Path("e.csv").write_text("source,target,weight\na,b,1\n")
    Path("p.csv").write_text("vertex,lon,lat\na,1,1\nb,2,2\n")
    assert main([*question.split(), "e.csv", "--state", "kept", "--json"]) == 0
    run = json.loads(capsys.readouterr().out)["id"]
    at_once = [*question.split(), "e.csv", "--report", "now.html"]
    later = ["report", run, "--state", "kept", "--output", "later.html"]
    for command in at_once, later:
        assert main([*command, "--places", "p.csv"]) == (0 if has_map else 2)
        page = Path(command[-1])
        assert 'id="map-data"' in page.read_text() if has_map else not page.exists()
