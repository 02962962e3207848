"""Stored rules: for each part type and metric, the fields that were stated."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.store import bulk
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.base import now
from driftband.store.tables.fleet import part_types, rules

WHOLE_PART_TYPE = ""

Stated = dict[str, dict[str, Any]]
"""Fields by metric; the part type's own are under WHOLE_PART_TYPE."""

_NAMED = sa.select(rules, part_types.c.name.label("part_type")).join_from(rules, part_types)


def stated(connection: Connection, part_type_id: int) -> Stated:
    query = sa.select(rules.c.metric, rules.c.fields).where(rules.c.part_type_id == part_type_id)
    return {row.metric: row.fields for row in connection.execute(query.order_by(rules.c.id))}


def save(
    connection: Connection,
    part_type_id: int,
    before: Mapping[str, dict[str, Any]],
    after: Mapping[str, dict[str, Any]],
    actor: str,
) -> None:
    ours = rules.c.part_type_id == part_type_id
    if gone := before.keys() - after.keys():
        connection.execute(rules.delete().where(ours, bulk.among(connection, rules.c.metric, gone)))
    stamp = {"updated_at": now(), "updated_by": actor}
    new, changed = [], []
    for metric, fields in after.items():
        if metric not in before:
            new.append({"part_type_id": part_type_id, "metric": metric, "fields": fields, **stamp})
        elif fields != before[metric]:
            changed.append({"key": metric, "fields": fields, **stamp})
    if new:
        connection.execute(rules.insert(), new)
    if changed:
        connection.execute(
            rules.update().where(ours, rules.c.metric == sa.bindparam("key")), changed
        )


def search(
    connection: Connection, window: Window, part_type: str | None, metric: str | None
) -> Listing[RowMapping]:
    query = _NAMED
    if part_type is not None:
        query = query.where(part_types.c.name == part_type)
    if metric is not None:
        query = query.where(rules.c.metric == metric)
    return page(connection, query, [rules.c.id], window)


def of_part_type(connection: Connection, part_type_id: int) -> list[RowMapping]:
    query = _NAMED.where(rules.c.part_type_id == part_type_id).order_by(rules.c.id)
    return list(connection.execute(query).mappings())
