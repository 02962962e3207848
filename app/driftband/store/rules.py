"""Stored rules: for each part type and metric, the fields that were stated, and their history."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.store import bulk, bulk_writes
from driftband.store.paging import Listing, Window, page
from driftband.store.tables.base import now
from driftband.store.tables.corrections import rule_events
from driftband.store.tables.fleet import part_types, rules

WHOLE_PART_TYPE = ""

Stated = dict[str, dict[str, Any]]
"""Fields by metric; the part type's own are under WHOLE_PART_TYPE."""

_NAMED = sa.select(rules, part_types.c.name.label("part_type")).join_from(rules, part_types)


_STATED = (
    sa.select(rules.c.metric, rules.c.fields)
    .where(rules.c.part_type_id == sa.bindparam("part_type_id"))
    .order_by(rules.c.id)
)


def stated(connection: Connection, part_type_id: int) -> Stated:
    rows = connection.execute(_STATED, {"part_type_id": part_type_id})
    return {row.metric: row.fields for row in rows}


def save(
    connection: Connection,
    part_type_id: int,
    before: Mapping[str, dict[str, Any]],
    after: Mapping[str, dict[str, Any]],
    actor: str,
    adopted: bool = False,
) -> None:
    """`adopted` marks a change that follows from data, and that nobody asked for as a rule."""
    _record(connection, part_type_id, before, after, actor, adopted)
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


def _record(
    connection: Connection,
    part_type_id: int,
    before: Mapping[str, dict[str, Any]],
    after: Mapping[str, dict[str, Any]],
    actor: str,
    adopted: bool,
) -> None:
    at, rows = now(), []
    for metric in {**before, **after}:
        old, new = before.get(metric, {}), after.get(metric, {})
        for field in old | new:
            event = "set" if field not in old else "changed" if field in new else "removed"
            if event != "changed" or old[field] != new[field]:
                values = json.dumps(old.get(field)), json.dumps(new.get(field))
                rows.append((part_type_id, metric, at, actor, field, event, *values, adopted))
    bulk_writes.insert_rows(connection, rule_events, rule_events.c.keys()[1:], rows)


def history(
    connection: Connection, window: Window, part_type: str | None, metrics: Collection[str] | None
) -> Listing[dict[str, Any]]:
    """Newest first, a row for each field that changed."""
    query = sa.select(rule_events, part_types.c.name.label("part_type")).join(part_types)
    if part_type is not None:
        query = query.where(part_types.c.name == part_type)
    if metrics is not None:
        query = query.where(rule_events.c.metric.in_(metrics))

    def decoded(row: RowMapping) -> dict[str, Any]:
        values = {name: json.loads(row[name]) for name in ("old_value", "new_value")}
        return {**row, **values, "metric": row["metric"] or None}

    return page(connection, query, [rule_events.c.id], window, descending=True).map(decoded)


def last_change_was_adopted(
    connection: Connection, part_type_id: int, fields: Collection[str]
) -> bool:
    query = sa.select(rule_events.c.adopted).where(
        rule_events.c.part_type_id == part_type_id, rule_events.c.field.in_(fields)
    )
    return bool(connection.scalar(query.order_by(rule_events.c.id.desc()).limit(1)))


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
