"""A bound on every list in every question, since a run is stored with its options."""

import pyarrow as pa
from pydantic import BaseModel

MOST_ITEMS = 100_000
"""The most items in a list or table whose option declares no `max_length` or `maxItems`."""


def check_lists(question: BaseModel) -> None:
    """Raise ValueError if an option has a list that is too long, at any depth."""
    for name, option in type(question).model_fields.items():
        if (length := _longest(getattr(question, name))) <= MOST_ITEMS:
            continue
        schema = type(question).model_json_schema(by_alias=False)["properties"][name]
        declared = [form.get("maxItems", 0) for form in (schema, *schema.get("anyOf", ()))]
        if length > (most := max(MOST_ITEMS, *declared)):
            key = option.serialization_alias or name
            raise ValueError(f"{key} has {length:,} items, and may have at most {most:,}")


def _longest(value: object) -> int:
    if isinstance(value, pa.Table | pa.Array):
        return len(value)
    if isinstance(value, BaseModel):
        value = vars(value)
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list | tuple | set | frozenset):
        return 0
    nested = (item for item in value if not isinstance(item, str | int | float))
    return max(len(value), max(map(_longest, nested), default=0))
