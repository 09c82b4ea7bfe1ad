"""Running `provision` again: new tokens, removed parties, and the operator's edits."""

import json
import shutil

import pytest

from coordinator.settings import CoordinatorSettings
from fedmst.cli import main
from site_protocol.service.settings import token_digest

LIMITS = 'problems = ["mst"]  # by contract\nsites = [\n  "north",\n]\n'


class Folder:
    def __init__(self, path, capsys):
        self.path, self.config, self._capsys = path, path / "coordinator/coordinator.toml", capsys

    def provision(self, *flags, status=0):
        """What the command printed, on both streams."""
        assert main(["provision", str(self.path), *flags]) == status
        return " ".join("".join(self._capsys.readouterr()).split())

    def edit(self, old, new):
        assert old in self.config.read_text()
        self.config.write_text(self.config.read_text().replace(old, new, 1))

    def files(self):
        found = (file for file in self.path.rglob("*") if file.is_file())
        return {file.relative_to(self.path).as_posix(): file.read_text() for file in found}

    def digest(self, kit):
        return token_digest((self.path / kit / "token").read_text().strip())

    def settings(self):
        return CoordinatorSettings.load(self.config)


@pytest.fixture
def folder(tmp_path, capsys):
    made = Folder(tmp_path / "kits", capsys)
    made.provision("--coordinator=https://hub:1", "--site=north", "--client=ann", "--client=b.c")
    made.provision("--site=south")  # so that the tables of the sites do not stand together
    made.edit("[clients.ann]\n", f"[clients.ann]\n{LIMITS}")
    return made


@pytest.mark.parametrize("kit", ["clients/ann", "clients/b.c", "sites/north", "sites/south"])
def test_a_new_token_changes_one_digest_and_nothing_else(folder, kit):
    before, old = folder.files(), folder.digest(kit)
    printed = folder.provision("--new-token", kit.split("/")[1])
    after, new = folder.files(), folder.digest(kit)
    assert new != old and new in printed and after[f"{kit}/token"].strip() not in printed
    assert not (folder.path / kit / "token").stat().st_mode & 0o77
    del before[f"{kit}/token"], after[f"{kit}/token"]
    assert after == {file: text.replace(old, new) for file, text in before.items()}
    assert folder.settings().clients["ann"].sites == ["north"]


def test_the_operator_s_own_token_is_replaced_for_good(folder):
    old = folder.digest("coordinator")
    folder.provision("--new-token=coordinator")
    new = folder.digest("coordinator")
    shutil.rmtree(folder.path / "coordinator")
    assert "without any limits" in folder.provision()
    assert folder.digest("coordinator") == new != old


def test_a_token_that_was_written_out_by_hand_goes_too(folder):
    folder.edit(f'token_sha256 = "{folder.digest("clients/ann")}"', 'token = "leaked"')
    folder.provision("--new-token=ann")
    ann = folder.settings().clients["ann"]
    assert (ann.token, ann.token_sha256) == (None, folder.digest("clients/ann"))


def test_a_name_that_two_parties_have_is_not_guessed_at(folder):
    folder.provision("--site=ann")
    before = folder.files()
    assert "--new-token clients/ann/" in folder.provision("--new-token=ann", status=2)
    assert "there is no party anne" in folder.provision("--new-token=anne", status=2)
    assert folder.files() == before
    printed = folder.provision("--new-token=sites/ann", "--json")
    assert json.loads(printed)["new_tokens"] == {"sites/ann": folder.digest("sites/ann")}


def test_a_name_that_comes_back_is_told_the_limits_that_it_had(folder):
    assert "--new-token ann" in folder.provision("--remove-client=ann", "--client=ann", status=2)
    folder.provision("--remove-client=ann", "--remove-client=b.c")
    assert folder.settings().clients == {}
    assert "warning" not in folder.provision("--client=b.c")
    assert 'problems = ["mst"]; sites = ["north"]' in folder.provision("--client=ann")


def test_removing_a_party_keeps_the_comment_about_the_next(folder):
    folder.edit('[clients."b.c"]', '# Ask the lawyers first.\n[clients."b.c"]')
    folder.provision("--remove-client=ann")
    text = folder.config.read_text()
    assert '\n# Ask the lawyers first.\n[clients."b.c"]' in text and "contract" not in text


def test_removing_a_site_warns_of_the_clients_that_name_it(folder):
    assert "client ann name 'north'" in folder.provision("--remove-site=north")


@pytest.mark.parametrize(
    "clients",
    [
        'clients = {{ann = {{token_sha256 = "{0}", admin = true}}}}\n',
        'clients.ann.token_sha256 = "{0}"\nclients.ann.admin = true\n',
        '[ clients . "ann" ]\ntoken_sha256 = "{0}"\nadmin = true\n',
        '[clients]\nann = {{token_sha256 = "{0}", admin = true}}\n',
    ],
)
def test_every_way_of_writing_a_table_is_understood(folder, clients):
    north = f'[sites.north]\nurl = "dial"\ntoken_sha256 = "{folder.digest("sites/north")}"\n'
    folder.config.write_text(clients.format("0" * 64) + north)
    folder.provision("--new-token=ann")
    ann = folder.settings().clients["ann"]
    assert (ann.admin, ann.token_sha256) == (True, folder.digest("clients/ann"))
    folder.provision("--remove-client=ann")
    assert (folder.settings().clients, list(folder.settings().sites)) == ({}, ["north"])


@pytest.mark.parametrize(
    ("config", "flag", "cause"),
    [
        ("port = ", "--new-token=ann", "not valid TOML"),
        ("", "--new-token=ann", "no longer lists client ann"),
        ('sites = "north=dial"', "--new-token=north", "write the sites as a table"),
        ('[sites.north]\nurl = "https://north"', "--new-token=north", "does not dial in"),
        ("clients = {}", "--client=dee", "not within braces"),
        ("", "--coordinator=https://other:1", "provision a new folder"),
        ("", "--coordinator=https://hub:2", "needs no new certificate"),
    ],
)
def test_a_change_that_cannot_be_made_says_why_and_writes_nothing(folder, config, flag, cause):
    folder.config.write_text(config)
    before = folder.files()
    assert cause in folder.provision(flag, status=2)
    assert folder.files() == before


def test_another_source_for_a_site_that_has_its_kit_gets_a_warning(folder):
    folder.provision("--site=coast=coast.csv")
    before = folder.files()
    assert "warning" not in folder.provision("--site=coast=coast.csv")
    assert "set `source` in its site.toml" in folder.provision("--site=coast=other.csv")
    assert folder.files() == before
