"""The formats with geometry or types, read back by programs that did not write them."""

import json
import shutil
import sqlite3
import subprocess
from contextlib import closing
from datetime import date, datetime, timedelta
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyproj
import pytest
import shapely

from coordinator.geography.places import Geography, parse_places
from coordinator.geography.shapes import geometry_column
from fedmst.export import workbook
from fedmst.export.output import Output
from site_protocol.errors import BadInputError

LINE = "LINESTRING (12.023 48.765, 12.184 49.004)"
PROJECTED = "LINESTRING (4469735 2852120, 4480810 2879010)"
OWN_SYSTEM = pyproj.CRS("+proj=tmerc +lon_0=12.5 +ellps=GRS80").to_wkt()
NAMES = ["007", "=1+1", "[1]", "1e5", "<r>x</r>", "9007199254740993", "Plzeň 100%"]


def edges(count=1, **carried):
    count = len(next(iter(carried.values()), NAMES[:count]))
    columns = {"site": ["west"] * count, "source": NAMES[:count], "target": ["b"] * count}
    table = pa.table(columns | {"weight": range(count), "id": pa.nulls(count, pa.int64())})
    return (
        table.append_column("attributes", pa.table(carried).to_struct_array()) if carried else table
    )


def packaged(wkt, code):
    header = b"GP\0\3" + code.to_bytes(4, "little") + bytes(32)
    return header + shapely.from_wkt(wkt).wkb


def extended(wkt, code):
    return shapely.to_wkb(shapely.set_srid(shapely.from_wkt(wkt), code), include_srid=True)


@pytest.fixture
def ogrinfo(unavailable):
    if not shutil.which("ogrinfo"):
        unavailable("needs GDAL's ogrinfo")

    def describe(path):
        done = subprocess.run(["ogrinfo", "-al", path], capture_output=True, text=True, check=True)
        assert not done.stderr
        return done.stdout

    return describe


@pytest.mark.parametrize("ending", [".geojson", ".gpkg"])
def test_a_layer_has_the_owner_the_carried_columns_and_their_types(tmp_path, ogrinfo, ending):
    table = edges(
        geometry=[f"SRID=3035;{PROJECTED}"] * 7,
        capacity=[100, None, *range(5)],
        Weight=[0.5] * 7,
        fid=[1] * 7,
        lit=[True] * 7,
    )
    path = tmp_path / f"tree{ending}"
    assert Output(str(path)).write(table) == []
    said = ogrinfo(path)
    for part in "Layer name: tree", "Line String", "Feature Count: 7", 'ID["EPSG",3035]]':
        assert part in said
    for part in "site (String) = west", "carried_Weight (Real) = 0.5", "(Boolean)) = 1", "= (null)":
        assert part in said
    assert all(f"source (String) = {name}\n" in said for name in NAMES)
    assert said.count(PROJECTED.replace(", ", ",")) == 7


@pytest.mark.parametrize(
    "value",
    [
        f"SRID=3035;{PROJECTED}",
        extended(PROJECTED, 3035),
        extended(PROJECTED, 3035).hex().upper(),
        packaged(PROJECTED, 3035),
        packaged(PROJECTED, 3035).hex(),
        f"CRS=urn:ogc:def:crs:EPSG::3035;{shapely.to_geojson(shapely.from_wkt(PROJECTED))}",
    ],
    ids=range(6),
)
def test_every_spelling_keeps_its_coordinates_and_its_reference_system(tmp_path, value):
    Output(str(path := tmp_path / "t.geojson")).write(edges(geom=[value]))
    written = json.loads(path.read_text())
    assert written["crs"]["properties"]["name"].endswith("EPSG::3035")
    assert shapely.geometry.shape(written["features"][0]["geometry"]).wkt == PROJECTED


def features(path):
    return [feature["geometry"] for feature in json.loads(path.read_text())["features"]]


def test_a_system_with_no_code_is_kept_where_the_format_can(tmp_path, ogrinfo):
    table = edges(geometry=[f"CRS={OWN_SYSTEM};LINESTRING (0 0, 1000 5000000)"])
    assert Output(str(tmp_path / "t.gpkg")).write(table) == []
    assert '"Longitude of natural origin",12.5' in ogrinfo(tmp_path / "t.gpkg")
    assert "all converted to EPSG:4326" in Output(str(tmp_path / "t.geojson")).write(table)[0]
    assert features(tmp_path / "t.geojson")[0]["coordinates"][0] == pytest.approx([12.5, 0])


def test_owners_with_different_systems_meet_in_longitude_and_latitude(tmp_path):
    table = edges(geometry=[LINE, "SRID=3035;LINESTRING (4321000 3210000, 4321000 3300000)"])
    path = tmp_path / "t.geojson"
    assert "EPSG:3035 and EPSG:4326" in Output(str(path)).write(table)[0]
    starts = [number for line in features(path) for number in line["coordinates"][0]]
    assert starts == pytest.approx([12.023, 48.765, 10, 52])


def test_projected_coordinates_never_pass_for_longitudes(tmp_path):
    table, path = edges(geometry=[PROJECTED]), tmp_path / "t.geojson"
    with pytest.raises(BadInputError, match="--crs"):
        Output(str(path)).write(table)
    assert not list(tmp_path.iterdir())
    Output(str(path), geography=Geography(system="EPSG:3035")).write(table)
    assert "EPSG::3035" in path.read_text()


def test_places_fill_in_for_missing_geometry_and_the_rest_is_counted(tmp_path):
    places = parse_places("vertex,lon,lat\n=1+1,170,0\nb,-170,10")
    table = edges(geometry=[LINE, None, "LINESTRING (oops)"])
    path = tmp_path / "t.geojson"
    assert Output(str(path), geography=Geography(places)).write(table) == [
        "1 value in geometry cannot be read as geometry",
        "the output has no geometry for 1 of 3 rows",
    ]
    _, across, nowhere = features(path)
    assert across["coordinates"] == [[[170, 0], [180, 5]], [[-180, 5], [-170, 10]]]
    assert nowhere is None


@pytest.mark.parametrize("name", ["t.geojson", "t.gpkg", "t.xlsx", "t.db"])
@pytest.mark.parametrize("count", [0, 1])
def test_an_answer_with_no_geometry_or_no_edges_is_written(tmp_path, name, count):
    notices = Output(str(tmp_path / name)).write(edges(count))
    assert [file.name for file in tmp_path.iterdir()] == [name]
    assert ("--places" in "".join(notices)) == (count and name.startswith("t.g"))


def test_a_geopackage_keeps_its_layers_unless_told_to_replace_one(tmp_path, ogrinfo):
    path = str(tmp_path / "plans.gpkg")
    Output(path, "first").write(edges(geometry=[LINE]))
    Output(path, "second").write(edges(geometry=[LINE] * 2))
    with pytest.raises(BadInputError, match="already has a layer 'FIRST'; pass --replace"):
        Output(path, "FIRST").check()
    Output(path, "First", replace=True).write(edges(geometry=[LINE] * 3))
    counts = [line for line in ogrinfo(path).splitlines() if line.startswith("Feature Count")]
    assert sorted(counts) == ["Feature Count: 2", "Feature Count: 3"]
    with closing(sqlite3.connect(path)) as other_program:
        other_program.executescript("PRAGMA journal_mode=WAL; SELECT * FROM first")
        with pytest.raises(BadInputError, match="another program has it open"):
            Output(path, "third").check()


def test_naming_a_sheet_does_not_lose_a_workbook_s_others_unasked(tmp_path):
    path = str(tmp_path / "plans.xlsx")
    for _ in range(2):
        Output(path, "monday").write(edges(x=[1]))
    with pytest.raises(BadInputError, match="has a sheet 'monday', which would be lost"):
        Output(path, "friday").write(edges(x=[1]))
    Output(path, "friday", replace=True).write(edges(x=[1]))
    assert openpyxl.load_workbook(path).sheetnames == ["friday"]


def test_a_layer_takes_wide_decimals_narrow_floats_durations_and_bytes(tmp_path):
    long = "12345678901234567890.12"
    table = edges(
        price=pa.array([Decimal("1.1")], pa.decimal128(38, 9)),
        serial=[Decimal(long)],
        loss=pa.array([0.1], pa.float32()),
        wait=[timedelta(seconds=5)],
        key=pa.array([b"ab"], pa.binary(2)),
    )
    Output(str(tmp_path / "t.gpkg")).write(table)
    with closing(sqlite3.connect(tmp_path / "t.gpkg")) as file:
        written = file.execute("SELECT price, serial, loss, wait, key FROM t").fetchall()
    assert written == [(1.1, long, 0.1, "PT5S", "6162")]


def test_a_workbook_keeps_names_as_text_and_numbers_as_numbers(tmp_path):
    table = edges(
        opened=[date(2024, 5, 1)] * 7,
        serial=[2**53 + 1] * 7,
        price=[Decimal("1.25")] * 7,
        geom=[packaged(PROJECTED, 3035)] * 7,
    )
    Output(str(path := tmp_path / "t.xlsx")).write(table)
    header, *rows = openpyxl.load_workbook(path)["answer"].rows
    assert [cell.value for cell in header[5:]] == ["opened", "serial", "price", "geom"]
    assert [(row[1].value, row[1].data_type) for row in rows] == [(name, "s") for name in NAMES]
    assert [cell.value for cell in rows[1][3:]] == [
        *(1, None, datetime(2024, 5, 1), str(2**53 + 1), 1.25),
        f"SRID=3035;{PROJECTED}",
    ]


def test_what_a_workbook_would_cut_short_is_refused(tmp_path, monkeypatch):
    (path := tmp_path / "t.xlsx").write_text("old")
    with pytest.raises(BadInputError, match="row 1 has more in note"):
        Output(str(path)).write(edges(note=["x" * 32768]))
    monkeypatch.setattr(workbook, "MOST_ROWS", 2)
    with pytest.raises(BadInputError, match="holds 2 rows, not 3"):
        Output(str(path)).write(edges(3))
    assert {file: file.read_text() for file in tmp_path.iterdir()} == {path: "old"}


def test_carried_columns_are_nested_in_json_alone(tmp_path):
    for name in "t.csv", "t.json":
        Output(str(tmp_path / name)).write(edges(capacity=[10], key=[b"ab"]))
    assert (tmp_path / "t.csv").read_text() == (
        "site,source,target,weight,id,capacity,key\nwest,007,b,0,,10,6162\n"
    )
    assert json.loads((tmp_path / "t.json").read_text())[0]["attributes"]["capacity"] == 10


def test_hexadecimal_is_geometry_only_under_a_usual_name_or_after_a_prefix():
    digits = shapely.to_wkb(shapely.from_wkt(PROJECTED), hex=True)
    assert geometry_column(pa.table({"checksum": [digits]})) is None
    assert geometry_column(pa.table({"geom": [digits]})) == "geom"
    assert geometry_column(pa.table({"course": [f"SRID=3035;{digits}"]})) == "course"
