import pytest

from coordinator.settings import CoordinatorSettings
from site_agent.settings import SiteSettings
from site_protocol.errors import BadInputError
from site_protocol.service.address import address


def test_a_flag_outranks_a_variable_and_that_the_file(tmp_path, monkeypatch):
    config = tmp_path / "site.toml"
    config.write_text('port = 1\nname = "file"\nhost = "file"\ntable = "roads"\nproblems = ["mst"]')
    monkeypatch.setenv("FEDMST_PORT", "2")
    monkeypatch.setenv("FEDMST_NAME", "variable")
    monkeypatch.setenv("FEDMST_ALGORITHMS", "sieve,links")
    settings = SiteSettings.load(config, port=3, name=None)
    assert (settings.port, settings.name, settings.host) == (3, "variable", "file")
    assert (settings.read.table, settings.problems) == ("roads", ["mst"])
    assert settings.algorithms == ["sieve", "links"]


@pytest.mark.parametrize(
    ("kind", "toml", "cause"),
    [
        (SiteSettings, "port = ", "cannot read the configuration .*bad.toml"),
        (SiteSettings, "max_edges = 5", "max_edges: unknown option"),
        (SiteSettings, "max_edges_per_run = -1", "max_edges_per_run: .*greater"),
        (SiteSettings, 'problems = ["tsp"]', "problems.0: .*'mst'"),
        (SiteSettings, 'pseudonym_key = "hunter2"', "at least 16 characters"),
        (SiteSettings, 'token = "hunter2 x"', "token: .*without spaces"),
        (SiteSettings, 'tls_cert = "/no/such/file"', "tls_cert: .*file"),
        (SiteSettings, "table = 5", "table"),
        (CoordinatorSettings, 'sites.a = "localhost:8001"', "sites.a.url: expected a URL"),
        (CoordinatorSettings, 'sites.a = "http://me:hunter2@host"', "give a token instead"),
        (CoordinatorSettings, 'sites = ["a=dial", "a=dial"]', "two sites have one name"),
        (CoordinatorSettings, 'token = "hunter2"\nsites.a = "dial"', "needs a token"),
    ],
)
def test_a_bad_configuration_names_the_key_and_shows_no_secret(tmp_path, kind, toml, cause):
    (config := tmp_path / "bad.toml").write_text(toml)
    with pytest.raises(BadInputError, match=cause) as raised:
        kind.load(config)
    assert "hunter2" not in raised.value.message


@pytest.mark.parametrize("key", ["token", "source", "pseudonym_key", "sealing_key"])
def test_a_secret_in_a_file_has_the_rank_of_what_names_that_file(tmp_path, monkeypatch, key):
    def loaded(**flags):
        return getattr(SiteSettings.load(config, **flags), key).get_secret_value()

    (config := tmp_path / "site.toml").write_text(f'{key} = "written-in-the-toml-file"')
    (file := tmp_path / "secret").write_text("kept-in-a-file-of-its-own\n")
    assert loaded(**{f"{key}_file": file}) == "kept-in-a-file-of-its-own"
    monkeypatch.setenv(f"FEDMST_{key.upper()}_FILE", str(file))
    assert loaded() == "kept-in-a-file-of-its-own"
    assert loaded(**{key: "given-with-a-flag"}) == "given-with-a-flag"
    monkeypatch.delenv(f"FEDMST_{key.upper()}_FILE")
    monkeypatch.setenv(f"FEDMST_{key.upper()}", "set-in-a-variable")
    assert loaded(**{f"{key}_file": file}) == "kept-in-a-file-of-its-own"


def test_a_private_key_without_its_certificate_is_refused(tmp_path):
    (key := tmp_path / "key.pem").touch()
    with pytest.raises(BadInputError, match="private key needs its certificate"):
        address("https://localhost", key=key)
