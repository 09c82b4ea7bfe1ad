"""The manual's examples run, its links lead somewhere, and it leaves nothing out."""

import doctest
import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest
import typer

import fedmst
from coordinator.records import Result
from coordinator.settings import CoordinatorSettings
from fedmst.cli import app, commands, main, options_of
from fedmst.processes import Service
from site_agent.settings import SiteSettings
from tests.promises.pages import examples, fenced, first_missing
from tests.promises.surface import routes
from tests.services.proxy import unused_port

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
COMMANDS = dict(commands(typer.main.get_command(app)))


def blocks(page, language):
    return fenced(PAGES[page].read_text(), language)


class Terminal(ExitStack):
    """Runs a page's commands. A service gets a free port in place of the one that is written."""

    def __init__(self, capsys):
        super().__init__()
        with unused_port() as holder:
            self.kit_port = holder.getsockname()[1]
        self.capsys = capsys
        self.urls = {"https://localhost:8443": f"https://localhost:{self.kit_port}"}

    def localised(self, text):
        return re.sub(
            r"http://127\.0\.0\.1:\d+|https://localhost:8443", lambda url: self.urls[url[0]], text
        )

    def run(self, line):
        words = shlex.split(self.localised(line))
        if words[-1] == "&":
            return self.serve(words[1], words[3:-1])
        if words[0] != "fedmst":
            return subprocess.check_output(self.localised(line), shell=True, text=True)
        main(words[1:])
        return "".join(self.capsys.readouterr())

    def serve(self, role, flags):
        if "--config" in flags:  # a kit, which is not waited for, just as in a shell
            state = Path(flags[flags.index("--config") + 1]).with_name("state")
            self.enter_context(Service(role, state, *flags, "--port", self.kit_port))
        else:
            state = Path(flags[flags.index("--state") + 1])
            written = f"http://127.0.0.1:{flags[flags.index('--port') + 1]}"
            self.urls[written] = self.enter_context(Service(role, state, *flags, "--port", 0)).url
        return ""

    def follow(self, page):
        """Each line that the page shows must be printed, in order. `...` stands for anything."""
        for line, shown in examples("".join(blocks(page, "console"))) or pytest.fail("no example"):
            printed = self.run(line)
            assert first_missing(shown, printed) is None, f"{line}\n{printed}"


@pytest.fixture
def terminal(tmp_path, monkeypatch, capsys):
    for table in ROOT.glob("deploy/*.csv"):
        shutil.copy(table, tmp_path)
    (tmp_path / "deploy").symlink_to(ROOT / "deploy")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    with Terminal(capsys) as opened:
        yield opened


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "cli.md",
        "files.md",
        "routes.md",
        "first-federation.md",
        "reports.md",
        "star-machine.md",
    ],
)
def test_the_examples_of_a_page(terminal, page):
    terminal.follow(page)


def test_the_plan_for_a_network(terminal, tmp_path):
    shutil.copytree(ROOT / "docs/data/planning", tmp_path, dirs_exist_ok=True)
    terminal.follow("planning.md")
    text = "".join(blocks("planning.md", "pycon"))
    test = doctest.DocTestParser().get_doctest(text, {}, "planning.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


def test_the_rest_examples_and_those_in_python_that_ask_the_same_services(terminal, unavailable):
    if not shutil.which("curl"):
        unavailable("curl is not installed")
    terminal.follow("rest.md")
    text = terminal.localised("".join(blocks("python.md", "pycon")))
    test = doctest.DocTestParser().get_doctest(text, {}, "python.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


@pytest.mark.parametrize("page", PAGES)
def test_every_command_shown_has_the_options_that_it_is_given(page):
    lines = [line for block in blocks(page, "(?:sh|console)") for line in block.splitlines()]
    for line in filter(re.compile(r"(\$ )?fedmst \w").match, lines):
        line = line.removeprefix("$ ")
        (command,) = (c for path, c in COMMANDS.items() if f"{line} ".startswith(f"{path} "))
        known = {flag for o in options_of(command) for flag in o.opts + o.secondary_opts}
        assert set(re.findall(r" (--[a-z-]+)", line)) <= known, line


def test_the_settings_examples_load(tmp_path):
    def secret(quoted):
        (file := tmp_path / Path(quoted[1]).name).write_text(f"secret-{file.name}")
        return f'"{file}"'

    for page, kind in ("settings.md", SiteSettings), ("security.md", CoordinatorSettings):
        text = re.sub(r'"([^"]*(secrets/[^"]*|\.pem))"', secret, blocks(page, "toml")[0])
        (config := tmp_path / "config.toml").write_text(text)
        assert kind.load(config) != kind.load(None)


def undocumented(page, names):
    text = PAGES[page].read_text()
    return [name for name in names if not re.search(rf"`{re.escape(name)}[`( ?]", text)]


def test_nothing_public_is_undocumented():
    options = [option for command in COMMANDS.values() for option in options_of(command)]
    flags = {flag for option in options for flag in option.opts + option.secondary_opts}
    assert undocumented("cli.md", [*COMMANDS, *flags]) == []
    assert undocumented("rest.md", [*(route for route, _ in routes()), *Result.model_fields]) == []
    assert undocumented("python.md", fedmst.__all__) == []
    settings = {*SiteSettings.model_fields, *CoordinatorSettings.model_fields} - {"read"}
    assert undocumented("settings.md", settings) == []
    assert [page for page in PAGES if f"docs/{page}" not in PAGES["README.md"].read_text()] == [
        "README.md"
    ]


@pytest.mark.parametrize("page", PAGES)
def test_links_and_paths_lead_somewhere(page):
    text = PAGES[page].read_text()
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", text)):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    packages = "associative_core|site_protocol|site_agent|coordinator|fedmst|tests|benchmarks"
    paths = re.findall(rf"`((?:{packages})/[\w/.]+)`", text)
    assert [path for path in paths if not (ROOT / path).exists()] == []
