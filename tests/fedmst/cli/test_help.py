import re

import pytest
import typer
from typer import rich_utils

from fedmst.cli import app, commands, main, options_of

COMMANDS = dict(commands(typer.main.get_command(app)))


@pytest.mark.parametrize("name", COMMANDS)
def test_help_breaks_no_word_and_names_every_choice(name, capsys, monkeypatch):
    monkeypatch.setattr(rich_utils, "MAX_WIDTH", 80)
    assert main([*name.split()[1:], "--help"]) == 0
    shown = capsys.readouterr().out
    wanted = set()
    for option in (option for option in options_of(COMMANDS[name]) if not option.hidden):
        wanted |= {*option.opts, *f"{option.help or ''} {option.metavar or ''}".split()}
        assert all(flag in shown for flag in option.secondary_opts)
        if "|" in (kind := option.display_type(None)):
            assert set(kind.strip("<>").split("|")) <= set(re.findall(r"[\w-]+", shown))
    assert wanted <= set(re.split(r"[\s│]+|(?<=\w),(?=-)", shown))
    assert "…" not in shown and not re.search(r"<[a-z]|True|False", shown)
    assert re.search(rf"^ {name}\b.*\n *\n", shown.partition("Usage")[2], re.M), "a whole example"


@pytest.mark.parametrize("group", [[], ["site"], ["coordinator"]])
def test_a_group_of_commands_alone_prints_its_help(group, capsys):
    assert main(group) == 0
    shown = capsys.readouterr()
    assert "Usage" in shown.out and not shown.err
