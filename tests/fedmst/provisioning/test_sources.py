"""A site's source in its kit, and what the kit's container sees of it."""

import re

import pytest
import yaml

from fedmst.cli import main
from fedmst.provisioning import provision
from site_agent.settings import SiteSettings


@pytest.mark.parametrize(
    ("source", "outside", "inside", "moved"),
    [
        ("/srv/roads/e.csv", "/srv/roads", "/srv/roads", None),
        ("/srv/a:b $c/e.csv", "/srv/a:b $$c", "/srv/a:b $$c", None),
        ("/opt/roads/e.csv", "/opt/roads", "/opt/roads", None),
        ("/opt/e.csv", "/opt", "/source", "/source/e.csv"),
        ("/opt/fedmst/tables/e.csv", "/opt/fedmst/tables", "/source", "/source/e.csv"),
        ("/usr/local/e.csv", "/usr/local", "/source", "/source/e.csv"),
        ("/e.csv", "/", "/source", "/source/e.csv"),
        ("/tmp/e.csv", "/tmp", "/source", "/source/e.csv"),
        ("sqlite:////opt/e.db?timeout=3", "/opt", "/source", "sqlite:////source/e.db?timeout=3"),
        ("sqlite+pysqlite:////srv/e.db", "/srv", "/srv", None),
        ("sqlite:///file:/srv/e.db?uri=true", "/srv", "/srv", None),
        ("duckdb:////srv/e.duckdb", "/srv", "/srv", None),
        ("duckdb:///e.duckdb", "{here}", "{here}", None),
        ("postgresql://reader@db/roads", None, None, None),
    ],
)
def test_a_container_sees_the_source_and_keeps_its_own_folders(
    tmp_path, monkeypatch, source, outside, inside, moved
):
    monkeypatch.chdir(tmp_path)
    provision(tmp_path / "kits", "https://hub:1", [f"north={source}"])
    compose = yaml.safe_load((tmp_path / "kits/sites/north/docker-compose.yml").read_text())
    service = compose["services"]["site"]
    mounts = [(own["source"], own["target"], own["read_only"]) for own in service["volumes"][1:]]
    paths = [path.format(here=tmp_path) for path in (outside, inside) if path]
    assert mounts == ([(*paths, True)] if paths else [])
    assert service.get("environment", {}).get("FEDMST_SOURCE") == moved


def test_no_two_kits_are_one_compose_project_and_each_says_how_to_install(tmp_path):
    for federation in "one", "two":
        provision(tmp_path / federation, "https://hub:1", ["A.b", "a-b"], ["a-b"])
    files = list(tmp_path.rglob(".env"))
    names = {re.search(r"(?m)^COMPOSE_PROJECT_NAME=([a-z0-9-]+)$", f.read_text())[1] for f in files}
    assert len(names) == len(files) == 8
    for file in files:
        readme = file.with_name("README.md").read_text()
        assert "pip install 'fedmst" in readme and "file://localhost/" in readme


@pytest.mark.parametrize("character", ["\t", "\n", "\x1b", "\x7f", "\x85"])
def test_a_control_character_in_a_source_is_named(tmp_path, capsys, character):
    source, cause = f"{tmp_path}/a{character}b.csv", f"control character U+{ord(character):04X}"
    flags = "--coordinator=https://hub:1", f"--site=north={source}"
    assert main(["provision", str(tmp_path / "kits"), *flags]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())
    assert main(["site", "preview", "--source", source]) == 2
    assert cause in capsys.readouterr().err


def test_any_other_character_reaches_the_site_as_it_was(tmp_path):
    source = "/srv/\"Zürich\" \\ 'x' \u2028 🚲/e.csv"
    provision(tmp_path, "https://hub:1", [f"north={source}"])
    kit = tmp_path / "sites/north"
    assert SiteSettings.load(kit / "site.toml").source.get_secret_value() == source
    compose = yaml.safe_load((kit / "docker-compose.yml").read_text())
    assert f"{compose['services']['site']['volumes'][1]['source']}/e.csv" == source
