"""Writing rows that may have been read before. Old news must not undo a later correction."""

from dataclasses import replace
from typing import Any

import polars as pl
from sqlalchemy import Connection

from driftband.errors import Fault
from driftband.ingest.ages import with_ages
from driftband.ingest.frame import Measurements
from driftband.ingest.write import MAX_PART_TYPES, write_measurements
from driftband.store import fleet
from driftband.store.sources import NAMED_IDENTITY, former_values

_WENT_BACK = (
    "The source has itself replaced this value before, so this may be an old copy. "
    "To go back to it, post it with on_conflict=replace"
)


def write_pulled(
    connection: Connection, given: Measurements, actor: str, replacing: bool
) -> tuple[int, list[tuple[dict[str, Any], Fault]]]:
    """How many were created or replaced, and each refused measurement with its fault."""
    if given.frame.is_empty():
        return 0, []
    # Numbered anew, since the measurements of a wide file's row share one origin.
    frame = given.frame.with_columns(origin=pl.int_range(pl.len(), dtype=pl.Int64))
    numbered = replace(given, frame=frame, origin="record")
    former = _former(connection, numbered, actor)
    written = write_measurements(
        connection,
        replace(numbered, frame=frame.filter(~pl.col("origin").is_in(former["origin"].implode()))),
        actor=actor,
        on_conflict="replace" if replacing else "error",
        set_aside=True,
    )
    went_back = former["origin"].filter(former["went_back"])
    faults = written.refused + [Fault(_WENT_BACK, "value", origin) for origin in went_back]
    refused = given.frame[[fault.record or 0 for fault in faults]].to_dicts() if faults else []
    return written.created + written.replaced, list(zip(refused, faults, strict=True))


def as_stored(connection: Connection, given: Measurements, actor: str) -> pl.DataFrame:
    """The frame with NAMED_IDENTITY as the database has it."""
    part_types = fleet.lock_part_types(connection, given.frame["part_type"].unique())
    frame, _ = with_ages(connection, given, part_types, actor)
    return frame.with_columns(pl.col("age").abs(), pl.col("test_id").fill_null(""))


def _former(connection: Connection, given: Measurements, actor: str) -> pl.DataFrame:
    """The `origin` of each row whose value its measurement once had and has no more.

    Someone else's replacement stands without a word. The source's own leaves a doubt whether it
    repeats itself or `went_back`, unless a later row here speaks of the same measurement.
    """
    none = pl.DataFrame(schema={"origin": pl.Int64, "went_back": pl.Boolean})
    names = given.frame["part_type"].unique()
    if len(names) > MAX_PART_TYPES:
        return none  # The write refuses them.
    # Locked first, so that no replacement comes between this look and the write.
    fleet.lock_part_types(connection, names)
    history = former_values(connection, given.frame).filter(pl.col("value") != pl.col("current"))
    if history.is_empty():
        return none
    key = [*NAMED_IDENTITY, "value"]
    history = history.group_by(key).agg(own=(pl.col("by") == actor).all())
    return (
        as_stored(connection, given, actor)
        .with_columns(last=pl.struct(NAMED_IDENTITY).is_last_distinct())
        .join(history, on=key, maintain_order="left")
        .select("origin", went_back=pl.col("own") & pl.col("last"))
    )
