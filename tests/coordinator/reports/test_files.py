import pytest

from coordinator.reports import MEDIA_TYPES, render
from fedmst import BadInputError
from fedmst.cli import main
from fedmst.export.report import check_report, write_report
from tests.coordinator.reports.samples import sample
from tests.federations import PAPER, parse, write_csv


@pytest.mark.parametrize("format", MEDIA_TYPES)
def test_the_extension_names_the_format(tmp_path, format):
    path = tmp_path / f"report.{format.upper()}"
    write_report(sample("hostile"), path)
    assert path.read_bytes().decode() == render(sample("hostile"), format)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("r.pdf", "must end in .html"), ("none/r.md", "folder"), ("taken.md", "not a regular file")],
)
def test_a_path_that_cannot_be_written_is_refused_beforehand(tmp_path, name, cause):
    (tmp_path / "taken.md").mkdir()
    with pytest.raises(BadInputError, match=cause):
        check_report(tmp_path / name)


def test_a_full_disk_leaves_the_old_report(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "report.md").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(BadInputError, match="No space left"):
        write_report(sample("links"), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("command", "headline"),
    [("mst", "Minimum spanning tree:"), ("compare", "Methods compared on a tree of")],
)
def test_the_command_line_writes_it(tmp_path, command, headline):
    files = [str(write_csv(tmp_path / f"{site}.csv", own)) for site, own in parse(PAPER).items()]
    assert main([command, *files, "--report", str(tmp_path / "r.md")]) == 0
    assert (tmp_path / "r.md").read_text().startswith(f"# {headline} weight 45")
