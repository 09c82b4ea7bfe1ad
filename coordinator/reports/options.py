"""A run's options in words."""

from collections.abc import Sequence
from typing import Any

from coordinator.records import Run
from coordinator.reports.cells import spell
from coordinator.wording import counted

_CONDITIONS = {
    "where": "Only rows where {}",
    "ban": "Banned: {}",
    "avoid": "Not through {}",
    "built": "Built already, at no cost: {}",
    "built_where": "Built already, at no cost: rows where {}",
    "sites": "Only these sites were asked: {}",
}
_MOST_LISTED = 8


def conditions(run: Run) -> list[str]:
    """What the answer holds under, in a sentence each."""
    sentences = []
    for option, sentence in _CONDITIONS.items():
        if not (value := run.options.get(option)):
            continue
        if isinstance(value, int):  # A run keeps only the length of a long list of edges.
            value = counted(value, "listed edge")
        elif option.endswith("where"):
            value = " and ".join(value)
        elif option == "sites":
            value = ", ".join(value)
        sentences.append(sentence.format(in_words(value)) + ".")
    return sentences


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
    return abridged_list(value, _MOST_LISTED)


def abridged_list(items: Sequence[Any], most: int) -> str:
    """The first few items with commas between them, and how many more there are."""
    first = ", ".join(
        " → ".join(map(str, item)) if isinstance(item, list | tuple) else in_words(item)
        for item in items[:most]
    )
    return f"{first} and {len(items) - most:,} more" if len(items) > most else first
