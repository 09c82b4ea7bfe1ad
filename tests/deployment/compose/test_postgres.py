import json
import shlex

import pytest

from tests.deployment.example import TREE, edges_of


@pytest.fixture(scope="module")
def mixed(bring_up):
    return bring_up("docker-compose.yml", "docker-compose.postgres.yml")


def sql(stack, statement):
    command = f"psql -U postgres -At -c {shlex.quote(statement)}"
    return stack.shell("south-postgres", command).strip()


def test_the_tree_follows_the_table_in_postgresql(mixed):
    assert edges_of(mixed.ask()) == TREE
    sql(mixed, "INSERT INTO edges VALUES ('Saltmouth', 'Lookout', 5)")
    assert edges_of(mixed.ask()) == TREE | {("south", "Saltmouth", "Lookout", 5)}
    sql(mixed, "DELETE FROM edges WHERE target = 'Lookout'")
    assert mixed.compiled_since_build("south") == []


def test_the_sites_account_can_only_read(mixed):
    granted = "SELECT privilege_type FROM information_schema.table_privileges"
    assert sql(mixed, f"{granted} WHERE grantee = 'site'") == "SELECT"


def test_no_log_or_setting_shows_the_password(mixed):
    password = mixed.shell("south", "cat /connection/url").split(":")[2].split("@")[0]
    assert len(password) == 64
    settings = [mixed.inspect(service) for service in ("south", "south-postgres")]
    assert password not in mixed.compose("logs") + json.dumps(settings)


def test_the_site_reads_a_database_whose_container_was_replaced(mixed):
    mixed.ask()
    mixed.compose("rm", "--stop", "--force", "south-postgres")
    assert mixed.ask()["error"]["site"] == "south"
    mixed.up()
    assert edges_of(mixed.ask()) == TREE
