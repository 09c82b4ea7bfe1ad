"""No command writes over what it reads, however the two are spelled."""

import shlex
from pathlib import Path

import pytest

from fedmst.cli import main
from fedmst.cli.overwriting import CommandInput, refuse_to_overwrite
from fedmst.export.output import Output
from site_protocol.errors import BadInputError
from tests.federations import PAPER, parse
from tests.services.rig import write_table

REPLACING = "--output sqlite:///roads.db --replace --output-table"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_table(tmp_path / "roads.db", parse(PAPER)["s0"])
    Path("roads.csv").write_text("source,target,weight\na,b,1\na,b,2\n")
    Path("tree.csv").write_text("source,target\na,b\n")
    Path("csv.toml").write_text('source = "roads.csv"\nstate = "state"\n')
    Path("db.toml").write_text('source = "roads.db"\ntable = "lines"\nstate = "state"\n')


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"mst roads.db {REPLACING} edges", "reads the table edges"),
        (f"mst sqlite:///./roads.db?mode=ro {REPLACING} main.Edges", "reads the table main.Edges"),
        (f"mst db.toml {REPLACING} lines", "reads the table lines"),
        (f"site share --config db.toml {REPLACING} lines", "reads the table lines"),
        ("site share --config csv.toml --output roads.csv", "already uses roads.csv"),
        ("star MST1 roads.csv --output roads.csv", "already uses roads.csv"),
        ("star CST roads.csv --tree tree.csv --output tree.csv", "already uses tree.csv"),
        ("matrix roads.db --pairs tree.csv --report tree.csv", "already uses tree.csv"),
        ("clusters roads.db --k 1 --output x.csv --labels ./x.csv", "already uses x.csv"),
    ],
)
def test_an_output_that_is_an_input_is_refused(line, cause, capsys):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(shlex.split(line)) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_server_s_table_is_the_same_under_another_account():
    read = [CommandInput("postgres://reader:secret@localhost/roads?sslmode=disable")]
    with pytest.raises(BadInputError, match=r"reads the table public\.edges"):
        refuse_to_overwrite(read, Output("postgresql://me@127.0.0.1:5432/roads", "public.edges"))
    refuse_to_overwrite(read, Output("postgresql://me@localhost:5433/roads", "edges"))
    refuse_to_overwrite(read, Output("postgresql://me@localhost/roads", "plans.edges"))
