import numpy as np
import pyarrow as pa
import pyogrio
import pytest
import shapely

from coordinator.geography.places import Geography, parse_places, read_places
from site_protocol.errors import BadInputError


def place_of(name, places):
    return places.of(pa.array([name]))[0].tolist()


@pytest.mark.parametrize(
    "text",
    [
        "vertex,lon,lat\nPlzeň,13.377,49.747\n",
        "\ufeffLatitude;Longitude;Name\r\n49,747;13,377;Plzeň\r\n;;\r\n",
        "Our towns\n\nstop_name\tstop_id\tstop_lat\tstop_lon\nx\tPlzeň\t49.747\t13.377",
        'town, Lng (deg), Lat (deg)\n"Plzeň", 13.377°, 49.747°\nlost,,\nPlzeň,13.377,49.747',
        "id x y\nPlzeň 13.377 49.747",
    ],
)
def test_the_header_says_which_column_is_which(text):
    places = parse_places(text)
    assert (place_of("Plzeň", places), places.system) == ([13.377, 49.747], "EPSG:4326")
    assert np.isnan(place_of("lost", places)).all()


def test_names_stay_as_they_are_written_and_match_numbered_vertices():
    places = parse_places("vertex,lon,lat\n007,1,1\n7,2,2\nNA,3,3")
    assert [place_of(name, places)[0] for name in ("007", 7, "NA")] == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,13.3,49.7", "needs a header like vertex,lon,lat .* begins with 'a,13.3,49.7'"),
        ("vertex,lon,lat\n", "lists no place"),
        ("vertex,lon,lat\na,35.7,139.7", "line 2: .* swap them"),
        ("vertex,lon,lat\na,1,2\na,1,3", "line 3: 'a' has two different places"),
        ("vertex,lon,lat\na,13,3,49,7", "line 2: it has more cells"),
        ("vertex,lon,lat\na,inf,2", "'inf' is no coordinate"),
        ("vertex,lon,lat\na,1,", "'' is no coordinate"),
        ("vertex;x;y\na;530,000;180,000", "'530,000' is no coordinate"),
        ('vertex,lon,lat\n"a,1,2', "line 2"),
    ],
)
def test_a_doubtful_place_is_refused_with_its_line(text, cause):
    with pytest.raises(BadInputError, match=cause):
        parse_places(text)


def test_projected_places_have_the_system_that_is_named_or_none(tmp_path):
    (path := tmp_path / "p.csv").write_text("vertex,x,y\na,4321000,3210000", "utf-16")
    assert read_places(path).system is None
    assert Geography.read(path, "3035").places.system == "EPSG:3035"
    with pytest.raises(BadInputError, match="no known reference system"):
        Geography.read(path, "EPSG:1")


@pytest.mark.parametrize("ending", [".geojson", ".gpkg", ".shp"])
def test_a_layer_of_points_gives_places(tmp_path, ending):
    table = pa.table({"size": [3], "Name": ["a"], "at": [shapely.points(4321000, 3210000).wkb]})
    path = tmp_path / f"towns{ending}"
    pyogrio.write_arrow(table, path, geometry_name="at", geometry_type="Point", crs="EPSG:3035")
    places = read_places(path)
    assert (place_of("a", places), places.system) == ([4321000, 3210000], "EPSG:3035")
