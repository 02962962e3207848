"""Imports, their receipts, and the history of corrections.

A receipt lists the ids of the measurements that it created or repeated. So an import's rows are
found with no index on the measurements, which every write would have to pay for.
"""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.stats.core.arrays import Ints, ranges
from driftband.store import bulk
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.base import now
from driftband.store.tables.corrections import corrections, imports
from driftband.store.tables.fleet import measurement_events, receipts

COUNTS = ("received", "created", "duplicates", "replaced")
# The events by which an import gives a stored measurement its content.
VERSION_EVENTS = ("replaced", "confirmed")
NO_IDS: Ints = np.empty(0, np.int64)

# The first byte of a packed list of ids names its layout: pairs of a first id and a count.
_RUNS_LAYOUT = b"\x01"
_ADD = imports.insert().returning(imports.c.id)
_ADD_RECEIPT = receipts.insert().returning(receipts.c.id)
_CLOSE_RECEIPT = receipts.update().where(receipts.c.id == sa.bindparam("key"))
_UPDATE = imports.update().where(imports.c.id == sa.bindparam("key"))


class Repeat(NamedTuple):
    """Stored measurements that an import sent again, unchanged."""

    import_id: int
    at: datetime
    actor: str
    ids: Ints


def pack(ids: Ints) -> bytes | None:
    if not len(ids):
        return None
    if not (ids[1:] > ids[:-1]).all():
        # They mostly come in long ascending runs, of which the stable sort makes use.
        ids = np.sort(ids, kind="stable")
        ids = ids[np.diff(ids, prepend=-1) != 0]
    starts = np.flatnonzero(np.diff(ids, prepend=-2) != 1)
    runs = np.column_stack([ids[starts], np.diff(starts, append=len(ids))])
    return _RUNS_LAYOUT + runs.astype("<i8").tobytes()


def unpack(packed: bytes | None) -> Ints:
    if packed is None:
        return NO_IDS
    if packed[:1] != _RUNS_LAYOUT:
        raise LookupError("A receipt has a layout that this version does not know.")
    firsts, counts = np.frombuffer(packed[1:], "<i8").reshape(-1, 2).T
    return ranges(firsts, counts)


def add(connection: Connection, **values: Any) -> int:
    return int(connection.execute(_ADD, values).scalar_one())


def update(connection: Connection, import_id: int, **values: Any) -> None:
    connection.execute(_UPDATE, {"key": import_id, **values})


def get(connection: Connection, import_id: int, lock: bool = False) -> RowMapping | None:
    query = imports.select().where(imports.c.id == import_id)
    locked = query.with_for_update(key_share=True) if lock else query
    return connection.execute(locked).mappings().first()


def search(
    connection: Connection, window: Window, **equal: str | bool | None
) -> Listing[RowMapping]:
    """Newest first. A filter of None is no filter."""
    filters = [imports.c[name] == value for name, value in equal.items() if value is not None]
    query = imports.select().where(*filters)
    return page(connection, query, [imports.c.id], window, descending=True)


def add_receipt(connection: Connection, at: datetime, actor: str, import_id: int) -> int:
    values = {"at": at, "actor": actor, "import_id": import_id}
    return int(connection.execute(_ADD_RECEIPT, values).scalar_one())


def close_receipt(connection: Connection, receipt_id: int, created: Ints, repeated: Ints) -> None:
    lists = {"created_ids": pack(created), "repeated_ids": pack(repeated)}
    connection.execute(_CLOSE_RECEIPT, {"key": receipt_id, **lists})


def created_ids(connection: Connection, **equal: object) -> Ints:
    """What was created under the receipts whose columns have these values, in order."""
    query = sa.select(receipts.c.created_ids).filter_by(**equal)
    return np.sort(np.concatenate([NO_IDS, *map(unpack, connection.scalars(query))]))


def versioned_ids(connection: Connection, import_id: int) -> Ints:
    """The measurements that the import replaced or confirmed."""
    query = sa.select(measurement_events.c.measurement_id).filter_by(import_id=import_id)
    query = query.where(measurement_events.c.event.in_(VERSION_EVENTS))
    return np.unique(np.array(connection.scalars(query).all(), np.int64))


def repeats_since(connection: Connection, import_id: int) -> Iterator[Repeat]:
    """By the later imports that are not undone."""
    query = (
        sa.select(imports.c.id, receipts.c.at, receipts.c.actor, receipts.c.repeated_ids)
        .join_from(receipts, imports, imports.c.id == receipts.c.import_id)
        .where(receipts.c.import_id > import_id, receipts.c.repeated_ids.is_not(None))
        .where(~imports.c.undone)
        .order_by(receipts.c.id)
    )
    for later_id, at, actor, packed in connection.execute(query):
        yield Repeat(later_id, at, actor, unpack(packed))


def renumber(
    connection: Connection, receipt_ids: list[int], shifts: Mapping[int, int], series_size: int
) -> None:
    """Follow measurements whose ids moved, by a shift for each series that they were in."""
    if not receipt_ids:
        return
    repeating = (receipts.c.id > min(receipt_ids)) & receipts.c.repeated_ids.is_not(None)
    query = sa.select(receipts.c.id, receipts.c.created_ids, receipts.c.repeated_ids).where(
        bulk.among(connection, receipts.c.id, receipt_ids) | repeating
    )
    moved = np.array(sorted(shifts))
    by = np.array([shifts[series_id] for series_id in moved])

    def shifted(packed: bytes | None) -> Ints:
        ids = unpack(packed)
        at = np.searchsorted(moved, ids // series_size).clip(max=len(moved) - 1)
        return ids + np.where(moved[at] == ids // series_size, by[at], 0)

    for receipt_id, *before in connection.execute(query).all():
        after = [shifted(packed) for packed in before]
        if list(map(pack, after)) != before:
            close_receipt(connection, receipt_id, *after)


def add_correction(
    connection: Connection,
    actor: str,
    event: str,
    summary: str,
    reason: str | None,
    import_id: int | None = None,
) -> None:
    values = {"actor": actor, "event": event, "summary": summary, "reason": reason}
    connection.execute(corrections.insert().values(at=now(), import_id=import_id, **values))


def history(connection: Connection, import_id: int) -> list[RowMapping]:
    query = corrections.select().filter_by(import_id=import_id).order_by(corrections.c.id)
    return list(connection.execute(query).mappings())


def search_corrections(connection: Connection, window: Window) -> Listing[RowMapping]:
    return page(connection, corrections.select(), [corrections.c.id], window, descending=True)
