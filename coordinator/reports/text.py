"""A report as Markdown, CSV and JSON."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator

import pyarrow as pa

from coordinator.reports.cells import Plain, ReportTable, Row, plain, printable
from coordinator.reports.content import TERMS, Report
from site_protocol.vertices.spreadsheets import defuse

_MARKUP = re.compile(r"[\\`*_\[\]<>&|~#$@]|:(?=//)|(?<=www)\.", re.IGNORECASE)


def as_markdown(report: Report) -> str:
    """The report's findings and tables as Markdown."""
    blocks = [f"# {_escaped(report.headline)}", _escaped(" · ".join(report.about))]
    warnings = [f"Warning: {caution}" for caution in report.cautions]
    is_comparison = "comparison" in report.tables
    opening = [*report.conditions, *warnings, *(report.findings if is_comparison else [])]
    blocks += [_bullets(opening), *_sections(report, "answer")]
    blocks += ["## Disclosure", "" if is_comparison else _bullets(report.findings)]
    blocks += _sections(report, "disclosure")
    if cost := report.run.cost:
        blocks += ["## Messages and cost", f"In the cost models, a = {cost.a} and b = {cost.b}."]
        blocks += _sections(report, "cost")
    blocks += ["## Terms", _bullets(f"{term}: {meaning}" for term, meaning in TERMS.items())]
    return "\n\n".join(filter(None, blocks)) + "\n"


def as_csv(report: Report) -> str:
    """The report as CSV, with one value to a line, so that all the tables fit under one header."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("table", "row", "measure", "value"))
    lines = [line for line in _values(report) if line[-1] is not None]
    words = list({cell for line in lines for cell in line if isinstance(cell, str)})
    safe: dict[Plain, str] = dict(zip(words, defuse(pa.array(words)).to_pylist(), strict=True))
    writer.writerows([safe.get(cell, cell) for cell in line] for line in lines)
    return text.getvalue()


def as_json(report: Report) -> str:
    """The run as REST gives it, with one more member."""
    tables = {
        key: [{column: plain(row[column]) for column in columns} for row in table.rows]
        for key, table in report.tables.items()
        if not table.is_answer and (columns := table.columns)
    }
    findings = [*report.conditions, *report.findings]
    summary = {"headline": report.headline, "findings": findings, "tables": tables}
    return json.dumps({"report": summary} | report.run.model_dump(mode="json")) + "\n"


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text))


def _bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {_escaped(item)}" for item in items)


def _sections(report: Report, part: str) -> Iterator[str]:
    for table in report.tables_of(part).values():
        yield f"{'##' if part == 'answer' else '###'} {_escaped(table.title)}"
        yield "\n".join(_lines(table))
        yield from map(_escaped, table.notes)


def _lines(table: ReportTable) -> Iterator[str]:
    columns, numeric = table.telling_columns, table.numeric

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    def cells(row: Row) -> Iterator[str]:
        return (_escaped(table.spell(row[key], key)) for key in columns)

    yield line(map(_escaped, columns.values()))
    yield line("--:" if key in numeric else "---" for key in columns)
    if table.total:
        yield line(cell and f"**{cell}**" for cell in cells(table.total))
    yield from (line(cells(row)) for row in table.rows)


def _values(report: Report) -> Iterator[tuple[str, Plain, str, Plain]]:
    """The lines of the CSV: each value with its table, the name of its row, and its measure."""
    run = report.run
    about = {"answer": report.headline} | run.model_dump(
        mode="json", include={"id", "status", "problem", "algorithm", "client", "created"}
    )
    groups = {"run": about, "options": run.options, "result": dict(run.result or {})}
    for group, values in (groups | {"error": dict(run.error or {})}).items():
        for measure, value in values.items():
            if isinstance(value, str | int | float):
                yield group, "", measure, json.dumps(value) if isinstance(value, bool) else value
    for place, condition in enumerate(report.conditions, 1):
        yield "conditions", place, "text", condition
    for place, warning in enumerate(run.warnings, 1):
        yield "warnings", place, "text", warning
    for key, table in report.tables.items():
        columns = list(table.columns)
        naming = None if table.is_answer else columns.pop(0)
        rows = [(plain(row[naming]) if naming else i, row) for i, row in enumerate(table.rows, 1)]
        for name, row in ([("", table.total)] if table.total else []) + rows:
            yield from ((key, name, column, plain(row[column])) for column in columns)
        yield from ((key, "", "note", note) for note in table.notes)
