"""A run's answer in one sentence."""

from coordinator.records import Result, Run


def headline(run: Run) -> str:
    result, options = run.result, run.options
    if result is None:
        if run.status == "cancelled":
            return "The run was cancelled."
        return f"Failed: {run.error.message}" if run.error else f"The run is {run.status}."
    extreme = "Maximum" if options.get("maximum") else "Minimum"
    match run.problem:
        case "verify" if not result.minimal:
            return f"Not minimal ({result.reason}): {result.explanation}"
        case _ if result.negative:
            verdict = "Infeasible" if result.feasible is False else "Not connected"
            return f"{verdict}: {result.explanation}"
        case "verify":
            return f"It is a minimum spanning {_shape(result)}: {_size(result)}"
        case "bottleneck" if edge := result.bottleneck:
            path = f"from {options['from']} to {options['to']}"
            return f"Bottleneck {path}: {edge.source} – {edge.target}, weight {number(edge.weight)}"
        case "cycle":
            arcs = f"weight {number(result.total_weight or 0)}, {counted(result.edge_count, 'arc')}"
            return f"Critical cycle: {arcs}" if result.found else "There is no critical cycle."
        case "branching":
            return f"Optimum branching: {_size(result, 'arc')}"
        case "arborescence":
            return f"{extreme} arborescence from {options['root']}: {_size(result, 'arc')}"
        case "clusters":
            return f"{counted(result.components, 'cluster')}: {_size(result)}"
        case "degree":
            limit = f"{counted(result.degree, 'edge')} at {options['vertex']}"
            return f"Lightest spanning {_shape(result)} with {limit}: {_size(result)}"
    parts = f", {counted(result.components, 'component')}" if result.components != 1 else ""
    return f"{extreme} spanning {_shape(result)}: {_size(result)}{parts}"


def number(value: int | float) -> str:
    return f"{value:,}"


def counted(count: int | None, noun: str, plural: str | None = None) -> str:
    return f"{count or 0:,} {noun if count == 1 else plural or noun + 's'}"


def _shape(result: Result) -> str:
    return "tree" if result.components == 1 else "forest"


def _size(result: Result, noun: str = "edge") -> str:
    vertices = counted(result.vertex_count, "vertex", "vertices")
    return (
        f"weight {number(result.total_weight or 0)}, {counted(result.edge_count, noun)}, {vertices}"
    )
