"""The child process that `sheets.read_sheets` starts.

It takes a pickled request on standard input, and writes the pickled sheets, or the reason why
there are none. If it runs out of memory or time it fails, or writes None. It is run as a script
and imports nothing of fedmst, so that it starts in a few hundredths of a second.
"""

import pickle
import sys
from contextlib import suppress
from io import BytesIO

import python_calamine as calamine

_DAMAGED = "it is a damaged workbook, or an archive to be unpacked"


def _limit_this_process(memory: int, seconds: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    limits = {resource.RLIMIT_AS: memory, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
    for kind, limit in limits.items():
        with suppress(ValueError, OSError):  # A lower limit is already in force.
            resource.setrlimit(kind, (limit, limit))


def _sheets(content: bytes, wanted: str, required: bool) -> object:
    """The wanted sheet or else the visible ones, each with its name; or why there is none."""
    with calamine.load_workbook(BytesIO(content)) as book:
        names = [name for name in book.sheet_names if name.strip().casefold() == wanted.casefold()]
        if required and not names:
            return f"there is no sheet {wanted!r} among {book.sheet_names}"
        visible = calamine.SheetVisibleEnum.Visible
        names = names or [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
        sheets = (book.get_sheet_by_name(name) for name in names)
        return [(sheet.name, _filled_rows(sheet)) for sheet in sheets if sheet.start]


def _filled_rows(sheet: calamine.CalamineSheet) -> object:
    rows = enumerate(sheet.to_python(skip_empty_area=False), 1)
    return [(number, row) for number, row in rows if row.count("") < len(row)]


def _answer() -> object:
    content, wanted, required, memory, seconds = pickle.load(sys.stdin.buffer)
    _limit_this_process(memory, seconds)
    try:
        return _sheets(content, wanted, required)
    except calamine.PasswordError:
        return "the workbook has a password; save a copy without it"
    except calamine.CalamineError as error:
        return None if "limit" in str(error) else _DAMAGED
    except BaseException as error:  # A panic in Rust is no Exception.
        return None if isinstance(error, MemoryError) or "null" in str(error) else _DAMAGED


if __name__ == "__main__":
    pickle.dump(_answer(), sys.stdout.buffer)
