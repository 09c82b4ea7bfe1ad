import pytest

from site_agent.sources import ReadOptions
from site_agent.sources.columns import choose_columns
from site_protocol.errors import BadInputError


def choose(header, **options):
    names = header.split(",")
    return {role: names[i] for role, i in choose_columns(names, ReadOptions(**options)).items()}


@pytest.mark.parametrize(
    ("header", "chosen"),
    [
        ("vertex_1,vertex_2,weight", "vertex_1,vertex_2,weight"),
        ("W,V,U", "U,V,W"),
        ("FROM,TO,Cost,year", "FROM,TO,Cost"),
        ("source,from,to,distance", "from,to,distance"),
        ("source,target,cost,weight", "source,target,weight"),
        ("fromNodeId,toNodeId,edge_length", "fromNodeId,toNodeId,edge_length"),
        ("origin,destination,Distance (km)", "origin,destination,Distance (km)"),
        ("city_a,city_b,length in miles,ID", "city_a,city_b,length in miles,ID"),
        ("u,v,cost centre,length", "u,v,length"),
        ("origin,destination,airline,price", "origin,destination,price"),
        ("From,To,Fare (£)", "From,To,Fare (£)"),
        ("from,to,travel_time_min", "from,to,travel_time_min"),
        ("from,to,road,km", "from,to,km"),
        ("UID,From Bus,To Bus,R,Length", "From Bus,To Bus,Length,UID"),
        ("tbus,fbus,r,x,cost", "fbus,tbus,cost"),
        ("name,bus0,bus1,length", "bus0,bus1,length"),
        (":START_ID(Town),:END_ID(Town),:TYPE,w:int", ":START_ID(Town),:END_ID(Town),w:int"),
        ("from_name_x,from_stop_id,to_stop_id,from_stop,to_stop,w", "from_stop_id,to_stop_id,w"),
        ("valid_from,valid_to,Start Station,End Station,w", "Start Station,End Station,w"),
        ("edge_id,from,to,weight", "from,to,weight,edge_id"),
        ("gid,id,from,to,weight", "from,to,weight,id"),
    ],
)
def test_the_usual_names_are_found_in_any_case_and_order(header, chosen):
    roles = ("source", "target", "weight", "id")
    assert choose(header) == dict(zip(roles, chosen.split(","), strict=False))


def test_columns_are_given_by_name_in_any_case_or_by_position():
    chosen = choose("Key,x,X,Price Paid", columns=("X", "2", "price_paid", "key"))
    assert chosen == {"source": "X", "target": "x", "weight": "Price Paid", "id": "Key"}


def test_unweighted_leaves_even_a_weight_column_out():
    assert choose("u,v,w", unweighted=True) == {"source": "u", "target": "v"}


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("source,target", None, "--unweighted"),
        ("source,target,weight_class", None, "--unweighted"),
        ("u,v,cost,distance", None, "could be the weight"),
        ("source,target,weight,weight", None, "could be the weight"),
        ("from,to,u,v,weight", None, "could be the ends"),
        ("start,end,road,weight", None, "no source and target"),
        ("from_date,to_date,road,weight", None, "no source and target"),
        (":START_ID(Person),:END_ID(Film),:TYPE,weight", None, "no source and target"),
        ("from,to,price,duration", None, "'price' and 'duration' could be the weight"),
        ("u,v,w", ("u", "u", "w"), "both ends"),
        ("u,v,w", ("u", "v", "v"), "a vertex and for the weight"),
        ("u,v,w", ("u", "v", "4"), "no column '4' among 'u', 'v', 'w'"),
        ("u,v,w,w", ("u", "v", "w"), "give its position"),
        ("u,v,w", ("u",), "--columns takes"),
    ],
)
def test_no_column_is_guessed(header, columns, cause):
    with pytest.raises(BadInputError, match=cause):
        choose(header, columns=columns)
