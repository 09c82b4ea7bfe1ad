"""What a site says of a doubtful table is not charged, so it may quote no weight."""

import pytest

import fedmst
from site_protocol.errors import FedmstError

HEADER = "source,target,weight\n"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "a,b,319x",
        HEADER + "a,b,319e999",
        HEADER + "a,b,31900000000000000000000",
        HEADER + "a,b,3190000000000000001\nb,c,0.5",
        HEADER + 'a,b,"7,319"',
        HEADER + "a,b,319,5",
        HEADER + "a,b,319 km\nb,c,319 m",
        HEADER + "a,b,£319\nb,c,319",
        HEADER + "a,b,319:00",
        HEADER + "a,b,-319",
        HEADER + "a,b,319\nb,a,1319",
        HEADER + "a,b,1\nb,c,318\nTotal,all,319",
        "a,b,319x\nb,c,1\nc,d,2",
        "#a,b,319\nb,c,1",
        ",a,b\na,319,3\nb,3,0",
    ],
)
def test_no_error_and_no_warning_quotes_a_weight(tmp_path, text):
    (path := tmp_path / "edges.csv").write_text(text + "\n", "utf-8")
    try:
        said = " ".join(fedmst.solve(path, fedmst.Distances(source="a")).warnings)
    except FedmstError as error:
        said = error.message
    assert said and "319" not in said
