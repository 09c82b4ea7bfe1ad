"""What a comparison's report says."""

from collections.abc import Callable

from coordinator.problems.mst.formulas import formulas
from coordinator.records import Contender, Cost, Run, Traffic
from coordinator.reports.cells import Figure, ReportTable, Row, fraction, priced, size
from coordinator.reports.findings import of_rows
from coordinator.reports.tables import MODELS, symbols
from coordinator.wording import counted, number


def comparison_findings(run: Run, lines: list[Contender]) -> tuple[list[Figure], list[str]]:
    """The main figures of a comparison, and its findings in sentences."""
    assert run.cost and run.disclosure
    shown = run.disclosure
    measured = [line for line in lines if line.cost and not line.predicted]
    quickest = min(measured, key=lambda line: (_rounds(line), line.candidates))
    closest = min(measured, key=lambda line: (line.candidates, _rounds(line)))
    figures = [
        Figure("Fewest rounds", number(_rounds(quickest)), quickest.name),
        Figure("Fewest edges shown", number(closest.candidates or 0), closest.name),
        Figure("Floor", number(shown.floor or 0), "links of the tree"),
        Figure("Pooling", number(shown.rows), "shows every row"),
    ]

    def advice(aim: str, line: Contender) -> str:
        price = f"{counted(_rounds(line), 'round')} and {of_rows(line.candidates or 0, shown.rows)}"
        return f"For {aim}, choose {line.name}: {price} shown."

    said = [advice("the fewest rounds and the least disclosure", quickest)]
    if closest is not quickest:
        said = [advice("the fewest rounds", quickest), advice("the least disclosure", closest)]
    if closest.algorithm == "sealed":  # It shows no weight, but does name the links that win.
        clear = [line for line in measured if line is not closest]
        best = min(clear, key=lambda line: (line.candidates, _rounds(line)), default=None)
        said[-1] = f"To show no price at all, choose sealed: {counted(_rounds(closest), 'round')}"
        beside = "".join(
            f", where sieve shows {c.candidates:,}" for c in clear if c.name == "sieve"
        )
        said[-1] += f" and 0 prices{beside}."
        said += [advice("the least disclosure without sealed bids", best)] if best else []
    if len(measured) > 1 and len({line.total_weight for line in measured}) == 1:
        said.append(f"All {len(measured)} methods that were run found the same total weight.")
    said += [
        f"The figures for prim are predicted. {line.note}" if line.predicted else _refusal(line)
        for line in lines
        if line.note and line.algorithm != "pooling"
    ]
    said.append(
        f"The comparison itself took {counted(run.cost.messages, 'message')} and "
        f"{size(run.cost.bytes)}. In all, it showed {of_rows(shown.edges, shown.rows)}."
    )
    return figures, said


def comparison_tables(run: Run, lines: list[Contender]) -> dict[str, ReportTable]:
    """The tables of a comparison, by their keys in CSV and JSON."""
    return {
        "comparison": _all_phases(run, lines),
        "formulas": _algorithm_phase(run, lines),
        "shown_by_site": _by_site(run, lines),
    }


def _rounds(line: Contender) -> int:
    return line.cost.rounds if line.cost else 0


def _refusal(line: Contender) -> str:
    return f"{line.name} was refused by {line.note}"


def _row(line: Contender, part: Callable[[Cost], Traffic]) -> Row:
    if line.cost is None:
        return {"method": line.name, "basis": "refused", **dict.fromkeys(["rounds", *MODELS])}
    basis, traffic = "predicted" if line.predicted else "measured", part(line.cost)
    models = {model: priced(model, traffic, line.cost) for model in MODELS}
    return {"method": line.name, "basis": basis, "rounds": traffic.rounds, **models}


def _all_phases(run: Run, lines: list[Contender]) -> ReportTable:
    assert run.disclosure
    rows = [
        _row(line, lambda cost: cost)
        | {
            "candidates": line.candidates,
            "share": fraction(line.candidates, run.disclosure.rows),
            "bytes": line.cost.bytes if line.cost and not line.predicted else None,
            "seconds": line.cost.seconds if line.cost and not line.predicted else None,
        }
        for line in lines
    ]
    note = (
        "Setup and commit are included. Pooling is never run: each site would send its table in "
        "one message. The time of sieve, which runs first, includes any start-up at the sites."
    )
    return ReportTable("The methods side by side", rows, [note])


def _algorithm_phase(run: Run, lines: list[Contender]) -> ReportTable:
    assert run.cost and run.result and run.disclosure
    given = len(run.disclosure.sites), run.result.vertex_count or 0, run.cost.a, run.cost.b
    rows = []
    for line in lines:
        if line.cost and (said := formulas(line.algorithm, line.bands, *given)):
            row = _row(line, lambda cost: cost.phases["algorithm"])
            for model in MODELS:
                row |= {model: row.pop(model), f"{model}_formula": said.text[model]}
            rows.append(row)
    note = (
        "The formulas for prim and links are Khedr and Bhatnagar's, who count this phase alone: "
        f"{symbols(run)}, and B bands."
    )
    titles = {f"{model}_formula": "Formula" for model in MODELS}
    return ReportTable("The algorithm phase beside its formulas", rows, [note], titles=titles)


def _by_site(run: Run, lines: list[Contender]) -> ReportTable:
    assert run.disclosure
    ordered = sorted(lines, key=lambda line: line.algorithm != "pooling")
    columns = {f"sieve_{line.bands}" if line.bands else line.name: line for line in ordered}
    rows: list[Row] = [
        {"site": name, **{k: c.sites.get(name) for k, c in columns.items()}, "floor": own.floor}
        for name, own in sorted(run.disclosure.sites.items(), key=lambda site: -site[1].rows)
    ]
    total: Row = {"site": "All sites", "floor": run.disclosure.floor}
    total |= {key: line.candidates for key, line in columns.items()}
    titles = {
        key: f"{line.bands} bands" if line.bands else line.name + " (predicted)" * line.predicted
        for key, line in columns.items()
    }
    return ReportTable("Edges that each site shows", rows, total=total, titles=titles)
