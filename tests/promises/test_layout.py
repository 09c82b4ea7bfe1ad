"""The code stays easy to find one's way in, and its examples stay true."""

import doctest
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = "associative_core", "site_protocol", "site_agent", "coordinator", "fedmst"
FILES = [file for package in PACKAGES for file in (ROOT / package).rglob("*.*")]
SOURCES = {file: file.read_text() for file in FILES if file.suffix in (".py", ".html", ".jinja")}


def test_a_package_has_at_most_ten_modules_at_its_top():
    assert max(len(list((ROOT / package).glob("*.py"))) for package in PACKAGES) <= 10


def test_a_question_is_named_in_few_files():
    assert 0 < sum("bottleneck" in text.lower() for text in SOURCES.values()) <= 7


@pytest.mark.parametrize(
    "file", [str(f.relative_to(ROOT)) for f in SOURCES if ">>> " in SOURCES[f]]
)
def test_the_examples_in_docstrings_run(file):
    module = import_module(file.removesuffix(".py").removesuffix("/__init__").replace("/", "."))
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_a_small_run_in_one_process_loads_no_library_that_it_does_not_need():
    code = (
        "import sys; from fedmst.cli import main; sys.argv[1:] = ['mst', *sys.argv[1:], '--json']; "
        "assert main() == 0; heavy = 'fastapi httpx numba sqlalchemy pandas cryptography'; "
        "sys.exit(' '.join(set(heavy.split()) & set(sys.modules)) or 0)"
    )
    tables = sorted(ROOT.glob("deploy/*.csv"))
    done = subprocess.run([sys.executable, "-c", code, *tables], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
