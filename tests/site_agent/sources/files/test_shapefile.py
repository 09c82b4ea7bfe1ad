import sys

import pyarrow as pa
import pyogrio
import pytest
import shapely

from site_agent.sources import open_source
from site_protocol.errors import BadInputError
from tests.site_agent.sources.reading import arcs, read, refusal

ROWS = [("Plzeň", "b", 4.5), ("b", "c", 2.0), ("c", "007", 1.0)]
LINE = shapely.linestrings([[0, 0], [1, 1]])


def save_layer(path, rows=ROWS, shape=LINE):
    table = pa.table(list(zip(*rows, strict=True)), ["source", "target", "cost"])
    table = table.append_column("shape", pa.array([shape.wkb] * len(rows)))
    kind = shape.geom_type
    pyogrio.write_arrow(table, path, geometry_name="shape", geometry_type=kind, crs="EPSG:3035")
    return path


def test_fields_are_columns_and_the_reference_system_is_told(tmp_path):
    path = save_layer(tmp_path / "roads.shp")
    assert read(path) == ROWS
    found = open_source(path).describe()
    assert (found.format, found.details) == ("Shapefile", {"reference system": "EPSG:3035"})


def test_the_parts_may_have_capital_endings(tmp_path):
    save_layer(tmp_path / "roads.shp")
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_suffix(part.suffix.upper()))
    assert read(tmp_path / "roads.SHP") == ROWS


def test_a_change_of_the_fields_alone_is_noticed(tmp_path):
    source = open_source(save_layer(tmp_path / "roads.shp"))
    before = source.version()
    save_layer(tmp_path / "roads.shp", [*ROWS[:2], ("c", "007", 9.0)])
    assert before is not None and source.version() != before


def test_a_bad_row_is_named_by_its_feature(tmp_path):
    with pytest.raises(BadInputError, match=r"roads\.shp: feature 2"):
        read(save_layer(tmp_path / "roads.shp", [ROWS[0], ("b", "c", None)]))


@pytest.mark.parametrize("ending", [".shp", ".shx", ".dbf"])
@pytest.mark.parametrize("lost", [12, 100])
def test_a_part_that_is_cut_short_loses_no_row_in_silence(tmp_path, ending, lost):
    part = save_layer(tmp_path / "roads.shp").with_suffix(ending)
    part.write_bytes(part.read_bytes()[:-lost])
    with pytest.raises(BadInputError, match="damaged or cut short"):
        read(tmp_path / "roads.shp")


def test_what_is_missing_is_named(tmp_path, monkeypatch):
    with pytest.raises(BadInputError, match="edges are lines"):
        read(save_layer(tmp_path / "towns.shp", shape=shapely.points(0, 0)))
    for part in "towns.dbf", "towns.prj":
        assert "name its .shp file" in refusal(tmp_path / part)
    (tmp_path / "towns.dbf").unlink()
    with pytest.raises(BadInputError, match=r"needs its \.dbf"):
        read(tmp_path / "towns.shp")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(BadInputError, match=r"pip install 'fedmst\[geo\]'"):
        read(tmp_path / "towns.shp")


@pytest.mark.parametrize(("column", "value"), [("is_bidirectional", 1), ("reverse_cost", 3)])
@pytest.mark.filterwarnings("ignore:Normalized/laundered field name")
def test_a_column_of_directions_is_followed_though_its_name_is_cut_short(tmp_path, column, value):
    table = pa.table({"u": ["a"], "v": ["b"], "cost": [2], column: [value], "shape": [LINE.wkb]})
    about = {"geometry_name": "shape", "geometry_type": "LineString", "crs": "EPSG:3035"}
    pyogrio.write_arrow(table, tmp_path / "roads.shp", **about)
    assert arcs(tmp_path / "roads.shp") == ["ab", "ba"]


def test_a_geopackage_without_lines_lists_only_its_owner_s_tables(tmp_path):
    path = save_layer(tmp_path / "towns.gpkg", shape=shapely.points(0, 0))
    assert "choose one of 'towns' with --table" in refusal(path)
