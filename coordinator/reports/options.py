"""A run's options in words."""

from typing import Any

from coordinator.records import Run
from coordinator.reports.cells import spell

_CONDITIONS = {
    "where": "Only rows with",
    "ban": "Banned",
    "avoid": "Not through",
    "built": "Built already",
    "built_where": "Built already, if",
}
_MOST_LISTED = 8


def conditions(run: Run) -> list[str]:
    """What the answer holds under, in a sentence each."""
    said = [
        f"{title}: {in_words(run.options[option])}"
        for option, title in _CONDITIONS.items()
        if run.options.get(option)
    ]
    if run.options.get("sites"):
        said.append(f"Only these sites were asked: {', '.join(run.options['sites'])}.")
    return said


def listed_options(run: Run) -> str:
    """The options that are set, with no programming language's spelling."""
    given = {name: value for name, value in run.options.items() if value not in (None, [], {})}
    return "; ".join(
        name if value is True else f"{name} = {in_words(value)}"
        for name, value in given.items()
        if value is not False
    )


def in_words(value: Any) -> str:
    """An option's value. A long list is cut short, and says so."""
    if isinstance(value, dict) and {"source", "target"} <= set(value):
        site = f" at {value['site']}" if value.get("site") else ""
        return f"{value['source']} – {value['target']}{site}"
    if isinstance(value, dict):
        return " ".join(in_words(part) for part in value.values() if part is not None)
    if not isinstance(value, list | tuple):
        return spell(value)
    first = [
        " → ".join(map(str, item)) if isinstance(item, list | tuple) else in_words(item)
        for item in value[:_MOST_LISTED]
    ]
    more = f" and {len(value) - _MOST_LISTED:,} more" * (len(value) > _MOST_LISTED)
    return ", ".join(first) + more
