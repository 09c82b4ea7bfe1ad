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
        (f"mst roads.db --query 'select * from t' {REPLACING} t", "reads the table t"),
        (f"""mst roads.db --query 'table main."a b"' {REPLACING} 'a b'""", "reads the table a b"),
        (f"mst db.toml {REPLACING} lines", "reads the table lines"),
        (f"site share --config db.toml {REPLACING} lines", "reads the table lines"),
        ("site share --config csv.toml --output roads.csv", "already uses roads.csv"),
        ("site share --state state --output sqlite:///state/site.sqlite", "the stored runs"),
        ("mst roads.csv --state state --output state/coordinator.sqlite", "the stored runs"),
        ("mst . --output tree.parquet", "would join the files that are read"),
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


@pytest.mark.parametrize("reading", ["", "--split-by source --scale 2"])
def test_a_share_is_not_written_over_the_files_that_its_run_read(reading, capsys):
    Path("names.csv").write_text("b,B\n")
    assert main(shlex.split(f"mst roads.csv --aliases names.csv --state state {reading}")) == 0
    for file in Path("roads.csv"), Path("names.csv"):
        before = file.read_bytes()
        assert main(["site", "share", "--state", "state", "--output", str(file)]) == 2
        assert f"already uses {file}" in capsys.readouterr().err
        assert file.read_bytes() == before
    assert main(["site", "share", "--state", "state", "--output", "tree.csv"]) == 0
