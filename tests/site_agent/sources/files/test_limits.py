"""Small files that stand for gigabytes are refused quickly, and in little memory."""

import bz2
import gzip
import json
import lzma
import subprocess
import sys
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from site_agent.sources.files import limits
from tests.site_agent.sources.reading import read, refusal

MIB = 1 << 20
EDGE = b'[{"source": "a", "target": "b", "weight": 1}'

READ_UNDER_A_CAP = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from site_agent.sources import open_source
from site_protocol.errors import BadInputError

def outcome(path):
    try:
        return f"{sum(batch.rows for batch in open_source(path).batches(False))} rows"
    except BadInputError as error:
        return error.message

print(json.dumps([outcome(path) for path in sys.argv[1:]]))
"""


def padded(pack, start):
    """Packed streams may follow one another, so 8 GiB of spaces are made in no time."""
    return lambda path: path.write_bytes(pack(start) + pack(b" " * MIB) * 8192)


def stray_cell(place):
    def write(path):
        book = openpyxl.Workbook()
        book.active.append(["source", "target", "weight"])
        book.active.append(["a", "b", 1])
        book.active[place] = " "
        book.save(path)

    return write


def padded_sheet(path):
    stray_cell("D1")(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet2.xml", b" " * 20 * MIB)


def repeated_rows(path):
    cell = '<table:table-cell table:number-columns-repeated="90" office:value-type="float" '
    rows = f'<table:table-row table:number-rows-repeated="1000000">{cell} office:value="1"/>'
    table = f'<table:table table:name="edges">{rows}</table:table-row></table:table>'
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{table}</office:spreadsheet>")


def one_text_in_every_row(path):
    names = pa.DictionaryArray.from_arrays(pa.repeat(0, 100_000), ["x" * 100_000])
    table = pa.table({"source": names, "target": names, "weight": pa.repeat(1, len(names))})
    pq.write_table(table, path, store_schema=False, write_statistics=False)


def tightly_packed_pages(path):
    table = pa.table({"source": ["x" * MIB] * 20, "target": ["b"] * 20, "weight": [1] * 20})
    pq.write_table(table, path, use_dictionary=False, compression="zstd")


TOO_TIGHT = "more than 200 times its size"
CASES = {
    "spaces.json.gz": (padded(gzip.compress, EDGE), TOO_TIGHT),
    "spaces.json.bz2": (padded(bz2.compress, EDGE), TOO_TIGHT),
    "spaces.json.xz": (padded(lzma.compress, EDGE), TOO_TIGHT),
    "spaces.graphml.gz": (padded(gzip.compress, b"<graphml>"), TOO_TIGHT),
    "spaces.xlsx.gz": (padded(gzip.compress, b"PK\x03\x04"), TOO_TIGHT),
    "spaces.csv.gz": (padded(gzip.compress, b"source,target,weight\n"), "without a line end"),
    "far.xlsx": (stray_cell("CV1000000"), "stray cells"),
    "farthest.xlsx": (stray_cell("XFD1048576"), "stray cells"),
    "near.xlsx": (stray_cell("Z5000"), "1 rows"),
    "padded.xlsx": (padded_sheet, TOO_TIGHT),
    "repeated.ods": (repeated_rows, "more than the limit for its size"),
    "dictionary.parquet": (one_text_in_every_row, TOO_TIGHT),
    "pages.parquet": (tightly_packed_pages, TOO_TIGHT),
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_a_small_file_that_stands_for_gigabytes_is_refused_under_a_cap(tmp_path):
    for name, (write, _) in CASES.items():
        write(tmp_path / name)
    command = [sys.executable, "-c", READ_UNDER_A_CAP, *(tmp_path / name for name in CASES)]
    outcomes = json.loads(subprocess.check_output(command, timeout=120))
    for (name, (_, expected)), outcome in zip(CASES.items(), outcomes, strict=True):
        assert expected in outcome, name


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_is_read_whole_only_up_to_the_limit(save, monkeypatch, pack):
    monkeypatch.setattr(limits, "LARGEST_WHOLE_FILE", MIB)
    assert read(save(pack((EDGE + b"]").ljust(MIB)), "g.json")) == [("a", "b", 1)]
    assert "more than 1 MiB" in refusal(save(pack((EDGE + b"]").ljust(MIB + 1)), "g.json"))


def test_running_out_of_memory_is_a_refusal(save, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(json.JSONDecoder, "raw_decode", exhausted)
    assert "too little memory" in refusal(save(EDGE + b"]", "g.json"))
