"""What each analysis keeps of a part type, for the pages and for its own next run."""

import io
import json
from collections.abc import Collection, Mapping
from dataclasses import asdict
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy import Connection

from driftband.errors import Notice
from driftband.store import bulk
from driftband.store.tables.findings import memories


class Memory(NamedTuple):
    summary: Mapping[str, Any] = MappingProxyType({})
    """Anything that JSON can hold."""
    arrays: Mapping[str, NDArray[Any]] = MappingProxyType({})
    """Of numbers. They are stored in NumPy's own format, and never pickled."""
    version: int = 1
    """Of the two above. An analysis treats a memory of another version as absent."""
    notices: tuple[Notice, ...] = ()


_OF_PART_TYPE = memories.select().where(memories.c.part_type_id == sa.bindparam("part_type_id"))


def of_part_type(connection: Connection, part_type_id: int) -> dict[str, Memory]:
    rows = connection.execute(_OF_PART_TYPE, {"part_type_id": part_type_id})
    return {
        row.analysis: Memory(row.summary, _unpack(row.arrays), row.version, _notices(row.notices))
        for row in rows
    }


def of_analysis(connection: Connection, part_type_id: int, analysis: str) -> Memory | None:
    return of_part_type(connection, part_type_id).get(analysis)


def notices(connection: Connection, part_type_ids: Collection[int]) -> dict[int, list[Notice]]:
    query = sa.select(memories.c.part_type_id, memories.c.notices).order_by(memories.c.analysis)
    found: dict[int, list[Notice]] = {}
    for part_type_id, stored in connection.execute(
        query.where(bulk.among(connection, memories.c.part_type_id, part_type_ids))
    ):
        found.setdefault(part_type_id, []).extend(_notices(stored))
    return found


def save(
    connection: Connection,
    part_type_id: int,
    before: Mapping[str, Memory],
    after: Mapping[str, Memory],
) -> None:
    old = {name: _row(memory) for name, memory in before.items()}
    new = {name: _row(memory) for name, memory in after.items()}
    if outdated := [name for name in old if old[name] != new.get(name)]:
        ours = memories.c.part_type_id == part_type_id
        connection.execute(memories.delete().where(ours, memories.c.analysis.in_(outdated)))
    for name, row in new.items():
        if row != old.get(name):
            connection.execute(
                memories.insert().values(part_type_id=part_type_id, analysis=name, **row)
            )


def _row(memory: Memory) -> dict[str, Any]:
    packed = io.BytesIO()
    for name, array in memory.arrays.items():
        np.save(packed, np.array(name), allow_pickle=False)
        np.save(packed, array, allow_pickle=False)
    return {
        "version": memory.version,
        "summary": json.loads(json.dumps(dict(memory.summary), allow_nan=False)),
        "arrays": packed.getvalue(),
        "notices": [asdict(notice) for notice in memory.notices],
    }


def _unpack(packed: bytes) -> dict[str, NDArray[Any]]:
    stream, arrays = io.BytesIO(packed), {}
    while stream.tell() < len(packed):
        name = str(np.load(stream))
        arrays[name] = np.load(stream)
    return arrays


def _notices(stored: list[dict[str, str]]) -> tuple[Notice, ...]:
    return tuple(Notice(**notice) for notice in stored)
