"""Renaming part types, series and components, and moving all that belongs to one into another."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection, RowMapping

from driftband.store import bulk, bulk_writes, imports
from driftband.store.measurements import MAX_SERIES_SIZE, first_id
from driftband.store.tables import whole_schema
from driftband.store.tables.components import components
from driftband.store.tables.corrections import rule_events
from driftband.store.tables.findings import flag_events, flags
from driftband.store.tables.fleet import measurement_events, measurements, part_types, rules, series

_NAMES = {"metric": series.c.metric, "serial": components.c.serial}


def by_name(
    connection: Connection, field: str, part_type_id: int, names: Collection[str] | None = None
) -> dict[str, RowMapping]:
    """A part type's series by metric, or its components by serial. Hidden ones too."""
    column = _NAMES[field]
    query = sa.select(column.table).filter_by(part_type_id=part_type_id)
    if names is not None:
        query = query.where(column.in_(names))
    return {row[field]: row for row in connection.execute(query).mappings()}


def rename(connection: Connection, field: str, id_: int, name: str) -> None:
    column = _NAMES.get(field, part_types.c.name)
    table: Any = column.table
    connection.execute(table.update().filter_by(id=id_).values({column: name}))


def move_rule(
    connection: Connection, part_type_id: int, old: str, new: str, keep_row: bool
) -> None:
    """A metric's rule history goes to the new name, and so does the rule unless that has one."""
    ours = {"part_type_id": part_type_id, "metric": old}
    connection.execute(rule_events.update().filter_by(**ours).values(metric=new))
    change = rules.update().values(metric=new) if keep_row else rules.delete()
    connection.execute(change.filter_by(**ours))


def series_with(
    connection: Connection, part_type_id: int, component_ids: Collection[int]
) -> set[int]:
    """The part type's series in which any of a few components has a measurement."""
    of_type = sa.select(series.c.id).filter_by(part_type_id=part_type_id)
    query = sa.select(measurements.c.series_id).where(
        measurements.c.series_id.in_(of_type), measurements.c.component_id.in_(component_ids)
    )
    return set(connection.scalars(query))


def move_components(connection: Connection, part_type_id: int, merged: Mapping[int, int]) -> None:
    """Give each component's measurements to another. No two may then share an identity."""
    of_type = sa.select(series.c.id).filter_by(part_type_id=part_type_id)
    change = measurements.update().where(
        measurements.c.series_id.in_(of_type), measurements.c.component_id == sa.bindparam("old")
    )
    if pairs := [{"old": old, "new": new} for old, new in merged.items()]:
        connection.execute(change.values(component_id=sa.bindparam("new")), pairs)


def move_series(connection: Connection, merged: Mapping[int, int]) -> dict[int, int]:
    """Append each series' measurements to another series, with their histories.

    An id holds its series' id, so the ids change: by the amount that is returned for each series.
    """
    if not merged:
        return {}
    query = series.select().where(bulk.among(connection, series.c.id, [*merged, *merged.values()]))
    stored = {row.id: row for row in connection.execute(query)}
    shifts = {old: first_id(new) + stored[new].size - first_id(old) for old, new in merged.items()}
    span = bulk.paired(connection, list(map(first_id, shifts)), list(shifts.values()))

    def in_span(id_: sa.Column[int]) -> sa.ColumnElement[bool]:
        return id_.between(span.c.first, span.c.first + (MAX_SERIES_SIZE - 1))

    moving = span.join(measurements, in_span(measurements.c.id))
    receipt_ids = connection.scalars(
        sa.select(measurements.c.receipt_id).select_from(moving).distinct()
    )
    imports.renumber(connection, list(receipt_ids), shifts, MAX_SERIES_SIZE)

    # The copies come first and the originals go last, since the events must refer to one of them.
    new_id = sa.cast(measurements.c.id + span.c.second, sa.BigInteger)
    changed = {"id": new_id, "series_id": new_id // MAX_SERIES_SIZE}
    copies = sa.select(*(changed.get(c.name, c) for c in measurements.c)).select_from(moving)
    connection.execute(measurements.insert().from_select(measurements.c.keys(), copies))
    events = measurement_events.c
    history = sa.select(events.id, events.measurement_id + span.c.second)
    moved = bulk.fetch(
        connection, history.join_from(span, measurement_events, in_span(events.measurement_id))
    )
    bulk_writes.update_rows(connection, measurement_events, ("id", "measurement_id"), moved)
    connection.execute(
        measurements.delete().where(bulk.among(connection, measurements.c.series_id, merged))
    )

    totals = [
        (
            new.id,
            new.size + old.size,
            new.undone + old.undone,
            new.value_unit or old.value_unit,
            None,
        )
        for old, new in ((stored[old], stored[new]) for old, new in merged.items())
    ]
    bulk_writes.update_rows(
        connection, series, ("id", "size", "undone", "value_unit", "value_unit_from"), totals
    )
    return shifts


def flags_of(connection: Connection, part_type_ids: Collection[int]) -> Sequence[RowMapping]:
    columns = ("id", "series_id", "kind", "subject", "component_id", "decision", "present")
    query = sa.select(*(flags.c[name] for name in columns))
    chosen = query.where(flags.c.part_type_id.in_(part_type_ids)).order_by(flags.c.id)
    return connection.execute(chosen).mappings().all()


def move_flags(
    connection: Connection, absorbed: Mapping[int, int], moved: Sequence[bulk.Row]
) -> None:
    """`absorbed` flags give their history to another flag, and end.

    Each of `moved` is a flag's id with its series, subject and component.
    """
    if pairs := [{"old": old, "new": new} for old, new in absorbed.items()]:
        history = flag_events.update().where(flag_events.c.flag_id == sa.bindparam("old"))
        connection.execute(history.values(flag_id=sa.bindparam("new")), pairs)
        connection.execute(flags.delete().where(bulk.among(connection, flags.c.id, absorbed)))
    bulk_writes.update_rows(
        connection, flags, ("id", "series_id", "subject", "component_id"), moved
    )


def move_part_type(connection: Connection, old: int, new: int) -> None:
    """Give all that refers to a part type to another. Its rules must have been merged before."""
    connection.execute(rules.delete().filter_by(part_type_id=old))
    for table in whole_schema().sorted_tables:
        if "part_type_id" in table.c and table.c.part_type_id.foreign_keys:
            connection.execute(table.update().filter_by(part_type_id=old).values(part_type_id=new))


def remove(connection: Connection, key: str, ids: Collection[int]) -> None:
    """Delete emptied series, components or part types, with what sweeps had made of them.

    Whatever else belongs to one has a foreign key, so forgetting to move it is an error here.
    """
    owner = {"series_id": series, "component_id": components, "part_type_id": part_types}[key]
    for table in whole_schema().sorted_tables:
        if key in table.c and not table.c[key].foreign_keys and table is not measurements:
            connection.execute(table.delete().where(bulk.among(connection, table.c[key], ids)))
    connection.execute(owner.delete().where(bulk.among(connection, owner.c.id, ids)))
