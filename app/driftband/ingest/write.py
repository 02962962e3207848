"""The one write path for measurements."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np
import polars as pl
from sqlalchemy import Connection

from driftband.errors import MAX_FAULTS, Conflict, Fault, Notice, TooLarge
from driftband.ingest import resent
from driftband.ingest.admission import MAX_PART_TYPES as MAX_PART_TYPES
from driftband.ingest.admission import admit, with_stored_identity
from driftband.ingest.after_end import measured_after_end
from driftband.ingest.door import units
from driftband.ingest.door.codes import likely_sentinels
from driftband.ingest.door.names import misspelt_names
from driftband.ingest.door.other_ages import sent_at_other_ages
from driftband.ingest.door.scale import off_by_a_factor
from driftband.ingest.frame import OPTIONAL, SCHEMA, Measurements
from driftband.ingest.receipt import Receipt, Via
from driftband.ingest.undone_rows import without_undone_rows
from driftband.rules.emptied import release_if_empty
from driftband.store import arrays, fleet, measurements
from driftband.store.fleet import PartType
from driftband.store.measurements import (
    CONTENT,
    DETAILS,
    IDENTITY,
    MAX_SERIES_SIZE,
    READING,
    first_id,
)

OnConflict = Literal["error", "replace"]

_SLICE_ROWS = 100_000
_COULD_BE_STORED = ~pl.col("new_series") & ~pl.col("new_component")

_NOT_EXCLUDED = Notice(
    "exclusion_not_applied",
    "Some rows are marked as excluded, but those measurements were already stored and are in "
    "use. An import does not change that. Exclude them with PATCH /measurements.",
)


@dataclass
class Written:
    received: int = 0
    created: int = 0
    duplicates: int = 0
    replaced: int = 0
    import_id: int | None = None
    """None only for a pull that changed nothing."""
    warnings: list[Notice] = field(default_factory=list)
    refused: list[Fault] = field(default_factory=list)
    """Only with `set_aside`: one fault for each measurement that was not stored."""


def write_measurements(
    connection: Connection,
    given: Measurements,
    *,
    actor: str,
    on_conflict: OnConflict = "error",
    set_aside: bool = False,
    progress: Callable[[int], None] | None = None,
    via: Via | None = None,
    file_name: str | None = None,
    import_id: int | None = None,
) -> Written:
    """Store measurements and mark their series stale, in the caller's write transaction.

    A conflict, an age that cannot be derived or a unit that cannot be converted raises, so that
    nothing is stored. With `set_aside` it is listed in `refused` instead. `progress` is told how
    many rows are done. The write is an import of its own, unless it continues `import_id`.
    """
    via = via or ("pull" if set_aside else "file" if given.origin == "row" else "request")
    receipt = Receipt(connection, actor, via, file_name, import_id)
    policy = resent.Policy(actor, on_conflict == "replace", via != "request", via == "pull")
    admitted = admit(connection, given, actor, set_aside)
    frame = admitted.frame
    if via == "pull":
        frame = without_undone_rows(connection, frame, is_file=file_name is not None)
    written = Written(
        received=len(given.frame),
        duplicates=len(admitted.frame) - len(frame),
        warnings=admitted.warnings,
        refused=admitted.refused,
    )
    writer = _Writer(connection, given, admitted.part_types, receipt, written)
    done = 0
    for rows in _slices(frame):
        writer.write(rows, policy)
        done += len(rows)
        if not set_aside and len(written.refused) >= MAX_FAULTS:
            break
        if progress:
            progress(done)
    if written.refused and not set_aside:
        written.refused.sort(key=lambda fault: fault.record or fault.row or 0)
        raise Conflict(
            f"Nothing was stored. {written.refused[0]}. To correct the value, send it with "
            "on_conflict=replace; a replicate needs its own test_id.",
            faults=written.refused,
        )
    writer.finish(actor)
    written.warnings += measured_after_end(connection, frame, admitted.part_types)
    # Rows that are pulled again and again must not fill the list of imports.
    if via != "pull" or receipt.is_open or (file_name and written.warnings):
        units.remember_units(connection, frame, admitted.part_types, receipt.import_id)
        receipt.close(vars(written), [*given.warnings, *written.warnings])
        written.import_id = receipt.import_id
    return written


def as_stored(connection: Connection, given: Measurements, actor: str) -> pl.DataFrame:
    """The rows that could be stored, with the names, ages and values that they would have.

    Like a write, it locks their part types.
    """
    return with_stored_identity(admit(connection, given, actor, set_aside=True).frame)


def _slices(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Series by series, as the table is laid out: a large write then appends, which is quicker."""
    if len(frame) <= _SLICE_ROWS:
        yield from frame.iter_slices(_SLICE_ROWS)
        return
    # The series are numbered a slice at a time, since all at once takes 80 bytes a row.
    key = ["part_type", "metric"]
    parts = [rows[key] for rows in frame.iter_slices(_SLICE_ROWS)]
    names = pl.concat(part.unique(maintain_order=True) for part in parts)
    names = names.unique(maintain_order=True).with_row_index()
    if len(frame) > len(names) * _SLICE_ROWS / 2:
        # Series this long gain little, and each slice would look up the components all over again.
        yield from frame.iter_slices(_SLICE_ROWS)
        return
    numbers = np.concatenate(
        [part.join(names, on=key, maintain_order="left")["index"] for part in parts]
    )
    order, ends = (
        np.argsort(numbers, kind="stable").astype(np.uint32),
        np.bincount(numbers).cumsum(),
    )
    del numbers
    start = 0
    while start < len(frame):
        # A slice ends with a series if it can, or the next would be compared with that one's rows.
        whole = ends[(ends > start) & (ends <= start + _SLICE_ROWS)]
        end = whole[-1] if len(whole) else start + _SLICE_ROWS
        yield frame[order[start:end]]
        start = end


def _first_of_each(rows: pl.DataFrame) -> pl.DataFrame:
    """The first row of each identity. Their hashes show far sooner that there is only one."""
    hashes = np.sort(rows[list(IDENTITY)].hash_rows().to_numpy())
    if (hashes[1:] != hashes[:-1]).all():
        return rows
    return rows.unique(IDENTITY, keep="first", maintain_order=True)


class _Writer:
    """Writes slice after slice; each sees the earlier ones as stored."""

    def __init__(
        self,
        connection: Connection,
        given: Measurements,
        part_types: dict[str, PartType],
        receipt: Receipt,
        written: Written,
    ) -> None:
        self.written = written
        self._connection = connection
        self._given = given
        self._part_types = part_types
        self._receipt = receipt
        self._new_names: dict[str, dict[int, list[str]]] = {"metric": {}, "serial": {}}
        self._components: pl.DataFrame | None = None

    def write(self, frame: pl.DataFrame, policy: resent.Policy) -> None:
        frame = self._with_ids(with_stored_identity(frame))
        self._warn(likely_sentinels(self._connection, frame))
        self._store(frame, policy)

    def finish(self, actor: str) -> None:
        """What follows from all the slices together."""
        connection, new = self._connection, self._new_names
        unused = [p for p in self._part_types.values() if p.hidden or not p.version]
        filled = {p.id: p.name for p in unused if p.id in new["metric"]}
        fleet.reveal(connection, filled)
        names = (list(filled.values()), new["metric"], new["serial"])
        self.written.warnings += misspelt_names(connection, *names)
        for part_type in unused:
            if part_type.id not in filled:
                # None of its rows was stored, so they must not list it or give it their age unit.
                release_if_empty(connection, part_type.id, actor)

    def _warn(self, notices: Iterable[Notice]) -> None:
        """Each kind of warning is given once, for the first slice that has it."""
        given = {notice.code for notice in self.written.warnings}
        self.written.warnings += [notice for notice in notices if notice.code not in given]

    def _with_ids(self, frame: pl.DataFrame) -> pl.DataFrame:
        ids = {name: part_type.id for name, part_type in self._part_types.items()}
        frame = frame.with_columns(
            part_type_id=pl.col("part_type").replace_strict(ids, return_dtype=pl.Int64)
        )
        series = self._found(frame, "series", "metric", fleet.series_ids)
        frame = frame.join(series, on=["part_type_id", "metric"], how="left", maintain_order="left")
        join = partial(frame.join, on=["part_type_id", "serial"], how="left", maintain_order="left")
        # In a large write, slice after slice has other series of the same components.
        if self._components is not None:
            known = join(self._components.with_columns(new_component=False))
            if not known["component_id"].has_nulls():
                return known
        self._components = self._found(frame, "component", "serial", fleet.component_ids)
        return join(self._components)

    def _found(
        self,
        frame: pl.DataFrame,
        kind: str,
        name: str,
        find: Callable[[Connection, pl.DataFrame], pl.DataFrame],
    ) -> pl.DataFrame:
        """The frame's series or components, which are created if need be."""
        key = ["part_type_id", name]
        found = find(self._connection, frame.select(key).unique(maintain_order=True))
        if found["unused"].any():
            unused = found.filter(found["unused"])
            for part_type_id, new in unused[key].iter_rows():
                self._new_names[name].setdefault(part_type_id, []).append(new)
            if kind == "component" and not unused["is_new"].all():
                fleet.reveal(self._connection, (), unused["id"].to_list())
        return found.drop("unused").rename({"id": f"{kind}_id", "is_new": f"new_{kind}"})

    def _store(self, frame: pl.DataFrame, policy: resent.Policy) -> None:
        known = frame.filter(_COULD_BE_STORED)
        compared = [*READING, *(name for name in DETAILS if frame[name].null_count() < len(frame))]
        stored = measurements.stored_near(self._connection, known, compared)
        unseen = frame
        if len(stored):
            unseen = frame.join(stored, on=IDENTITY, how="anti", maintain_order="left")
            known = unseen.filter(_COULD_BE_STORED)
        self._warn(off_by_a_factor(self._connection, unseen))
        self._warn(sent_at_other_ages(self._connection, known))
        created = self._create(_first_of_each(unseen))
        if len(created) < len(frame):
            self._compare(frame, stored, created, compared, policy)

    def _compare(
        self,
        frame: pl.DataFrame,
        stored: pl.DataFrame,
        created: pl.DataFrame,
        compared: list[str],
        policy: resent.Policy,
    ) -> None:
        """Count the rows that were not created as duplicates, and look into those that differ."""
        if "qualifier" not in frame.columns:
            none = pl.lit(None, pl.String)
            frame, created = (part.with_columns(qualifier=none) for part in (frame, created))
        current = pl.concat([stored, created.select(stored.columns)])
        frame = frame.join(
            current, on=IDENTITY, how="left", suffix="_stored", maintain_order="left"
        )
        contested = frame["id"].is_in(frame.filter(resent.differs(compared))["id"].implode())
        self.written.duplicates += len(frame) - len(created)
        alike = frame["id"].filter(~contested & frame["id"].is_in(stored["id"].implode()))
        self._receipt.repeated.append(alike.to_numpy())
        if "excluded" in frame.columns and frame["excluded"].any():
            marked = frame["id"].filter(frame["excluded"]).to_list()
            if not measurements.by_ids(self._connection, marked, ["excluded"])["excluded"].all():
                self._warn([_NOT_EXCLUDED])
        if contested.any():
            self._settle(frame.filter(contested), policy)

    def _create(self, new: pl.DataFrame) -> pl.DataFrame:
        if new.is_empty():
            return new.with_columns(id=pl.col("series_id"))
        if not new["series_id"].is_sorted():
            new = new.sort("series_id", maintain_order=True)
        row = pl.int_range(pl.len())
        series_start = pl.when(pl.col("series_id").is_first_distinct()).then(row).forward_fill()
        new = new.with_columns(position=pl.col("size") + row - series_start)
        if (new["position"] >= MAX_SERIES_SIZE).any():
            raise TooLarge(f"A series holds at most {MAX_SERIES_SIZE:,} measurements.")
        new = new.with_columns(
            id=first_id(pl.col("series_id")) + pl.col("position"), receipt_id=self._receipt.id
        )
        if "excluded" in new.columns:
            new = new.with_columns(pl.col("excluded").fill_null(False))
        measurements.insert(self._connection, new)
        arrays.copy_new_series(self._connection, new)
        if "excluded" in new.columns:
            reason = (
                pl.col("exclusion_reason") if "exclusion_reason" in new.columns else pl.lit(None)
            )
            self._receipt.log(new.filter("excluded").select("id", reason=reason), "excluded")
        added = dict(new["series_id"].value_counts().iter_rows())
        fleet.grow_series(self._connection, new["part_type_id"].unique().to_list(), added)
        self._receipt.created.append(new["id"].to_numpy())
        self.written.created += len(new)
        return new

    def _settle(self, rows: pl.DataFrame, policy: resent.Policy) -> None:
        """Act on rows that were counted as duplicates, though some differ from what is stored."""
        outcome = resent.sort_out(self._connection, rows.with_row_index("at"), policy)
        self._warn([*outcome.warnings, *off_by_a_factor(self._connection, rows)])
        self.written.refused += [
            self._given.fault(at, "value", *why) for at, *why in outcome.conflicts
        ]
        self.written.replaced += len(outcome.replacements)
        self.written.duplicates -= sum(
            map(len, (outcome.replacements, outcome.conflicts, outcome.retests))
        )
        if outcome.replacements:
            changes = outcome.changes()
            self._receipt.log(changes, "replaced")
            last = changes.unique("id", keep="last", maintain_order=True)
            measurements.update(
                self._connection, last.select("id", **{n: f"new_{n}" for n in CONTENT})
            )
            fleet.mark_stale(self._connection, measurements.series_of_ids(last["id"]), edited=True)
        if outcome.retests:
            sent = [name for name in rows.columns if name in SCHEMA or name in OPTIONAL]
            test_ids = pl.Series(outcome.retests.values())
            retests = rows[list(outcome.retests)][sent].with_columns(test_id=test_ids)
            self.write(retests, replace(policy, retests_by_time=False, unattended=False))
