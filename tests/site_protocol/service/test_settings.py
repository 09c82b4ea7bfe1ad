import pytest

from coordinator.settings import CoordinatorSettings
from site_agent.settings import SiteSettings
from site_protocol.errors import BadInputError
from site_protocol.service.address import address
from site_protocol.service.reloading import Reloader
from site_protocol.service.settings import token_digest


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
        (SiteSettings, 'relative_to_config = "false"', "must be true or false"),
        (SiteSettings, 'scale = 2\nread.table = "roads"', "options for reading at the top"),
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


@pytest.mark.parametrize("key", ["token", "source", "pseudonym_key", "sealing_key"])
def test_a_secret_and_its_file_in_one_place_must_agree(tmp_path, key):
    (file := tmp_path / "secret").write_text("hunter2-in-its-own-file\n")
    agreeing = {key: "hunter2-in-its-own-file", f"{key}_file": file}
    assert getattr(SiteSettings.load(None, **agreeing), key).get_secret_value() == agreeing[key]
    with pytest.raises(BadInputError, match="the two differ") as raised:
        SiteSettings.load(None, **agreeing | {key: "hunter2-left-from-before"})
    assert "hunter2" not in raised.value.message


def test_a_secret_from_a_higher_place_needs_no_file_of_a_lower_one(tmp_path):
    (config := tmp_path / "site.toml").write_text('token_file = "/no/such/file"')
    assert SiteSettings.load(config, token="given").token.get_secret_value() == "given"


@pytest.mark.parametrize("key", ["source", "pseudonym_key", "sealing_key"])
def test_only_a_token_s_file_has_to_fit_in_a_header(tmp_path, key):
    text, file = "/data/Straßen im Norden.csv", tmp_path / "secret"
    file.write_text(f"{text}\r\n", "utf-8-sig")
    assert getattr(SiteSettings.load(None, **{f"{key}_file": file}), key).get_secret_value() == text
    with pytest.raises(BadInputError, match="without spaces"):
        SiteSettings.load(None, token_file=file)
    file.write_text(f"{text}\n{text}\n", "utf-8")
    with pytest.raises(BadInputError, match="one line"):
        SiteSettings.load(None, **{f"{key}_file": file})


def test_a_reload_names_the_option_for_reading_that_waits_for_a_restart(caplog):
    flags = {"table": "roads"}
    reloader = Reloader(lambda: SiteSettings.load(None, **flags))
    flags["scale"] = 2
    reloader.reload()
    assert [line.settings for line in caplog.records if line.levelname == "WARNING"] == [["scale"]]
    assert reloader.settings.read.scale is None


@pytest.mark.parametrize(("table", "own"), [("clients", {}), ("sites", {"url": "dial"})])
def test_a_token_and_a_digest_beside_it_must_agree(table, own):
    def load(token):
        party = own | {"token": token, "token_sha256": token_digest("the-old-token-of-the-party")}
        return CoordinatorSettings.load(None, **{table: {"north": party}})

    assert getattr(load("the-old-token-of-the-party"), table).keys() == {"north"}
    with pytest.raises(BadInputError, match="not the digest of the token"):
        load("the-new-token-of-the-party")


def test_a_setting_that_lacks_the_one_it_needs_is_named(tmp_path):
    (authority := tmp_path / "ca.pem").touch()
    given = {"dial_ca": authority, "dask_partitions": 4}
    unused = SiteSettings.load(None, **given).without_effect()
    assert unused == {"dial_ca": "dial", "dask_partitions": "dask_scheduler"}
    needed = {"dial": "https://localhost", "dask_scheduler": "tcp://localhost:8786"}
    assert not SiteSettings.load(None, **given, **needed).without_effect()
