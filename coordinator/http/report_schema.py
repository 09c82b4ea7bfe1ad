"""What a report is in each of its formats, for the OpenAPI description."""

from typing import Any

from coordinator.reports import MEDIA_TYPES

_TEXT = {"type": "string"}
_ROWS = {"type": "array", "items": {"type": "object"}}
_REPORT = {
    "type": "object",
    "required": ["headline", "findings", "tables"],
    "properties": {
        "headline": _TEXT | {"description": "The answer in one line."},
        "findings": {"type": "array", "items": _TEXT, "description": "What the figures show."},
        "tables": {
            "type": "object",
            "additionalProperties": _ROWS,
            "description": "The rows of each table, by the table's name.",
        },
    },
}
_RUN_WITH_REPORT = {
    "allOf": [
        {"$ref": "#/components/schemas/Run"},
        {"type": "object", "required": ["report"], "properties": {"report": _REPORT}},
    ]
}

REPORT_CONTENT: dict[str, Any] = {
    kind: {"schema": _RUN_WITH_REPORT if format == "json" else _TEXT}
    for format, kind in MEDIA_TYPES.items()
}
