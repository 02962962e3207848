"""JSON and NDJSON, one record at a time. Numbers keep their spelling: `1E5` may be a serial."""

import io
import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import polars as pl

from driftband.errors import Fault, InvalidInput, Notice, TooLarge
from driftband.ingest.files import limits
from driftband.ingest.files.grid import BLOCK_CELLS, FLAW, ROW, Blocks, Grid, Number, Progress
from driftband.ingest.files.options import TableOptions, split_names

_START = re.compile(rb'\s*(?:\{\s*["}]|\[\s*[\[{\]])')
_SPACE = re.compile(r"\s*")
_ITEM_END = re.compile(r"\s*([,\]])\s*")

Record = tuple[int, Any, float]
"""Its row, its content or the error met instead, and the share of the file read so far."""


def is_json(text: bytes) -> bool:
    return _START.match(text) is not None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("an object has the same key twice")
    return record


_DECODER = json.JSONDecoder(
    parse_float=Number, parse_int=Number, parse_constant=str, object_pairs_hook=_object
)


def read_json(text: bytes, options: TableOptions, progress: Progress) -> Grid:
    warnings: list[Notice] = []
    try:
        by_line = _is_ndjson(text)
        records = _lines(text) if by_line else _document(text.decode(), warnings)
        cells, headers = _gather(records, set(split_names(options.ignore)), progress)
    except RecursionError:
        raise _too_deep() from None
    except UnicodeEncodeError:
        raise InvalidInput("The JSON holds half of a surrogate pair, which is not text.") from None
    except (InvalidInput, TooLarge):
        raise
    except ValueError as error:
        fault = Fault(f"The file is not valid JSON: {error}.", row=getattr(error, "lineno", None))
        raise InvalidInput(fault.message, faults=[fault]) from None
    return Grid(cells, "ndjson" if by_line else "json", headers, warnings=warnings)


def _too_deep() -> TooLarge:
    return TooLarge(f"The JSON is nested deeper than the limit of {limits.MAX_NESTING} levels.")


def _is_ndjson(text: bytes) -> bool:
    """Whether one of the first two lines is a record by itself, outside any array."""
    first = re.match(rb"\s*([{\[][^\n]*)\n\s*([{\[][^\n]*)", text)
    if first is None:
        return False
    if first[1].startswith(b"{"):
        return first[1].rstrip().endswith(b"}") or first[2].rstrip().endswith(b"}")
    return first[1].rstrip().endswith(b"]")


def _lines(text: bytes) -> Iterator[Record]:
    limits.check_shape(text.count(b"\n"), 1)
    stream = io.BytesIO(text)
    for row, line in enumerate(stream, 1):
        limits.check_bytes(len(line), limits.MAX_LINE_BYTES, "A line of the file")
        if not line.isspace():
            try:
                record = _DECODER.decode(line.decode())
            except ValueError as error:
                reason = getattr(error, "msg", error)
                record = ValueError(f"Not valid JSON ({reason}): {line.decode().strip()[:500]}")
            yield row, record, stream.tell() / len(text)


def _document(text: str, warnings: list[Notice]) -> Iterator[Record]:
    """The records of an array, of an object around an array, or of an object of columns."""
    at = _skip_space(text, 0)
    if text[at] == "[":
        yield from _array(text, at)
        return
    document = _DECODER.decode(text)
    _check_depth(document)
    arrays = {key: value for key, value in document.items() if isinstance(value, list)}
    tables = [key for key, value in arrays.items() if value and isinstance(value[0], dict | list)]
    if len(tables) == 1:
        records = arrays[tables[0]]
        used = set(tables)
    elif arrays and not tables:
        if len({len(column) for column in arrays.values()}) > 1:
            raise InvalidInput("The JSON's arrays differ in length, so they are not columns.")
        records = [dict(zip(arrays, r, strict=True)) for r in zip(*arrays.values(), strict=True)]
        used = set(arrays)
    else:
        records, used = [document], set(document)
    if unused := [key for key, value in document.items() if key not in used and value is not None]:
        warnings.append(Notice("keys_ignored", f"Keys outside the table were left: {unused[:10]}."))
    for row, record in enumerate(records, 1):
        yield row, record, row / len(records)


def _skip_space(text: str, at: int) -> int:
    space = _SPACE.match(text, at)
    return space.end() if space else at


def _array(text: str, at: int) -> Iterator[Record]:
    at, row = _skip_space(text, at + 1), 0
    if text.startswith("]", at) and _skip_space(text, at + 1) == len(text):
        return
    while True:
        record, at = _DECODER.raw_decode(text, at)
        row += 1
        yield row, record, at / len(text)
        end = _ITEM_END.match(text, at)
        if end is None:
            raise json.JSONDecodeError("Expecting ',' or ']'", text, at)
        at = end.end()
        if end[1] == "]":
            break
    if at < len(text):
        raise json.JSONDecodeError("Extra data", text, at)


def _check_depth(value: Any, depth: int = 1) -> None:
    if depth > limits.MAX_NESTING:
        raise _too_deep()
    for inner in value.values() if isinstance(value, dict) else value:
        if isinstance(inner, dict | list):
            _check_depth(inner, depth + 1)


def _gather(
    records: Iterator[Record], ignored: set[str], progress: Progress
) -> tuple[pl.DataFrame, list[str] | None]:
    """The cells, and the keys as headers unless the records are arrays."""
    blocks = Blocks()
    keys: dict[str, None] = {}
    kind = None
    while block := list(islice(records, BLOCK_CELLS // max(len(keys), 20))):
        rows, flaws = [], []
        for _, record, _ in block:
            if kind is None and type(record) in (dict, list):
                kind = type(record)
            cells, flaw = _cells(record, kind, keys, ignored)
            rows.append(cells)
            flaws.append(flaw)
        about = {ROW: pl.Series([row for row, _, _ in block], dtype=pl.Int64)}
        if any(flaws):
            about[FLAW] = pl.Series(flaws, dtype=pl.String)
        blocks.add_rows(rows, about)
        progress(block[-1][2])
    return blocks.joined(), None if kind is list else [key.encode().decode() for key in keys]


def _cells(
    record: Any, kind: type | None, keys: dict[str, None], ignored: set[str]
) -> tuple[list[object], str | None]:
    if isinstance(record, ValueError):
        return [], str(record)
    if kind is None or not isinstance(record, kind):
        return [], f"Expected a JSON {'array' if kind is list else 'object'} here."
    cells: Any = record
    if isinstance(record, dict):
        if not record.keys() <= keys.keys():
            keys.update(dict.fromkeys(record))
            limits.check_shape(1, len(keys))
        cells = list(map(record.get, keys))
    if {dict, list}.isdisjoint(map(type, cells)):
        return cells, None
    _check_depth(record)
    flaw = None
    for position, name in enumerate(keys or range(1, len(cells) + 1)):
        if isinstance(cells[position], dict | list):
            cells[position] = json.dumps(cells[position])
            if name not in ignored:
                flaw = f"{name!r} holds more than one value. Flatten it, or name it in `ignore`."
    return cells, flaw
