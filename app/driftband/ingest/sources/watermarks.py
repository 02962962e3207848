"""A watermark's value as JSON, so that it goes back to its database exactly as it came."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from driftband.ingest.sources.pull import SourceDown

Packed = list[str] | None

# A datetime is also a date, so it comes first.
_KINDS: dict[type, tuple[Callable[[Any], str], Callable[[str], Any]]] = {
    datetime: (datetime.isoformat, datetime.fromisoformat),
    date: (date.isoformat, date.fromisoformat),
    int: (str, int),
    float: (repr, float),
    Decimal: (str, Decimal),
    str: (str, str),
    bytes: (bytes.hex, bytes.fromhex),
}
_READERS = {kind.__name__: read for kind, (_, read) in _KINDS.items()}


def pack(value: Any) -> Packed:
    if value is None:
        return None
    for kind, (write, _) in _KINDS.items():
        if isinstance(value, kind) and not isinstance(value, bool):
            return [kind.__name__, write(value)]
    raise SourceDown(
        f"The watermark holds a {type(value).__name__}. Choose a column that rises as rows are "
        "added: a number, a time or a row version."
    )


def unpack(packed: Packed) -> Any:
    return packed and _READERS[packed[0]](packed[1])


def is_beyond(value: Any, mark: Any) -> bool:
    try:
        return value is not None and (mark is None or bool(value > mark))
    except TypeError:  # One column of SQLite may hold both numbers and text.
        return False
