"""What a comparison's report says."""

from collections.abc import Callable

from coordinator.problems.mst.formulas import formulas
from coordinator.records import Contender, Cost, Run, Traffic
from coordinator.reports.cells import Figure, ReportTable, Row, fraction, priced, size
from coordinator.reports.findings import of_rows
from coordinator.reports.tables import MODELS, symbols
from coordinator.wording import counted, number


def comparison_findings(run: Run, methods: list[Contender]) -> tuple[list[Figure], list[str]]:
    """The main figures of a comparison, and its findings in sentences."""
    assert run.cost and run.disclosure
    shown = run.disclosure
    measured = [method for method in methods if method.cost and not method.predicted]
    quickest, least_showing = min(measured, key=_by_rounds), min(measured, key=_by_edges_shown)
    figures = [
        Figure("Fewest rounds", number(_rounds(quickest)), quickest.name),
        Figure("Fewest edges shown", number(least_showing.candidates or 0), least_showing.name),
        Figure("Floor", number(shown.floor or 0), "links of the tree"),
        Figure("Pooling", number(shown.rows), "shows every row"),
    ]
    sentences = _recommendations(measured, shown.rows)
    if len(measured) > 1 and len({method.total_weight for method in measured}) == 1:
        sentences.append(f"All {len(measured)} methods that were run found the same total weight.")
    sentences += [
        _why_not_run(method) for method in methods if method.note and method.algorithm != "pooling"
    ]
    sentences.append(
        f"The comparison itself took {counted(run.cost.messages, 'message')} and "
        f"{size(run.cost.bytes)}. In all, it showed {of_rows(shown.edges, shown.rows)}."
    )
    return figures, sentences


def comparison_tables(run: Run, methods: list[Contender]) -> dict[str, ReportTable]:
    """The tables of a comparison, by their keys in CSV and JSON."""
    return {
        "comparison": _all_phases(run, methods),
        "formulas": _algorithm_phase(run, methods),
        "shown_by_site": _by_site(run, methods),
    }


def name_with_basis(method: Contender) -> str:
    """A method's name, marked if its figures are predicted."""
    return f"{method.name} (predicted)" if method.predicted else method.name


def _rounds(method: Contender) -> int:
    return method.cost.rounds if method.cost else 0


def _by_rounds(method: Contender) -> tuple[int, int]:
    return _rounds(method), method.candidates or 0


def _by_edges_shown(method: Contender) -> tuple[int, int]:
    return method.candidates or 0, _rounds(method)


def _recommendations(measured: list[Contender], rows: int) -> list[str]:
    """Which method to choose for the fewest rounds, and which for the least disclosure."""

    def advice(aim: str, method: Contender) -> str:
        rounds, edges = counted(_rounds(method), "round"), of_rows(method.candidates or 0, rows)
        return f"For {aim}, choose {method.name}: {rounds} and {edges} shown."

    quickest, least_showing = min(measured, key=_by_rounds), min(measured, key=_by_edges_shown)
    is_best_at_both = least_showing is quickest
    sentences = [] if is_best_at_both else [advice("the fewest rounds", quickest)]
    if least_showing.algorithm != "sealed":
        aim = "the fewest rounds and " if is_best_at_both else ""
        return [*sentences, advice(f"{aim}the least disclosure", least_showing)]
    # Sealed bids show no weight, but do name the links that win.
    unsealed = [method for method in measured if method is not least_showing]
    sieve = next((method for method in unsealed if method.name == "sieve"), None)
    beside = f", where sieve shows {sieve.candidates:,}" if sieve else ""
    rounds = counted(_rounds(least_showing), "round")
    sentences.append(f"To show no price at all, choose sealed: {rounds} and 0 prices{beside}.")
    if unsealed:
        best = min(unsealed, key=_by_edges_shown)
        sentences.append(advice("the least disclosure without sealed bids", best))
    return sentences


def _why_not_run(method: Contender) -> str:
    if method.predicted:
        return f"The figures for {method.name} are predicted. {method.note}"
    return f"{method.name} was refused by {method.note}"


def _row(method: Contender, part: Callable[[Cost], Traffic]) -> Row:
    if method.cost is None:
        return {"method": method.name, "basis": "refused", **dict.fromkeys(["rounds", *MODELS])}
    basis, traffic = "predicted" if method.predicted else "measured", part(method.cost)
    models = {model: priced(model, traffic, method.cost) for model in MODELS}
    return {"method": method.name, "basis": basis, "rounds": traffic.rounds, **models}


def _all_phases(run: Run, methods: list[Contender]) -> ReportTable:
    assert run.disclosure
    rows = [
        _row(method, lambda cost: cost)
        | {
            "candidates": method.candidates,
            "share": fraction(method.candidates, run.disclosure.rows),
            "bytes": method.cost.bytes if method.cost and not method.predicted else None,
            "seconds": method.cost.seconds if method.cost and not method.predicted else None,
        }
        for method in methods
    ]
    note = (
        "Setup and commit are included. Pooling is never run: each site would send its table in "
        "one message. The time of sieve, which runs first, includes any start-up at the sites."
    )
    return ReportTable("The methods side by side", rows, [note])


def _algorithm_phase(run: Run, methods: list[Contender]) -> ReportTable:
    assert run.cost and run.result and run.disclosure
    given = len(run.disclosure.sites), run.result.vertex_count or 0, run.cost.a, run.cost.b
    rows = []
    for method in methods:
        if method.cost and (expected := formulas(method.algorithm, method.bands, *given)):
            row = _row(method, lambda cost: cost.phases["algorithm"])
            for model in MODELS:
                row |= {model: row.pop(model), f"{model}_formula": expected.text[model]}
            rows.append(row)
    note = (
        "The formulas for prim and links are Khedr and Bhatnagar's, who count this phase alone: "
        f"{symbols(run)}, and B bands."
    )
    titles = {f"{model}_formula": "Formula" for model in MODELS}
    return ReportTable("The algorithm phase beside its formulas", rows, [note], titles=titles)


def _by_site(run: Run, methods: list[Contender]) -> ReportTable:
    assert run.disclosure
    ordered = sorted(methods, key=lambda method: method.algorithm != "pooling")
    columns = {
        f"sieve_{method.bands}" if method.bands else method.name: method for method in ordered
    }
    rows: list[Row] = [
        {
            "site": name,
            **{key: method.sites.get(name) for key, method in columns.items()},
            "floor": site.floor,
        }
        for name, site in sorted(run.disclosure.sites.items(), key=lambda item: -item[1].rows)
    ]
    total: Row = {"site": "All sites", "floor": run.disclosure.floor}
    total |= {key: method.candidates for key, method in columns.items()}
    titles = {
        key: f"{method.bands} bands" if method.bands else name_with_basis(method)
        for key, method in columns.items()
    }
    return ReportTable("Edges that each site shows", rows, total=total, titles=titles)
