"""What sweeps produce: results, flags and their history."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    text,
)

from driftband.store.tables.base import BigId, UtcTime, metadata, partial_index

LIVE = text("flags.status IN ('open', 'acknowledged')")
LIVE_CRITICAL = text(f"{LIVE} AND flags.severity = 'critical'")
LIVE_CROSSING = text(f"{LIVE} AND flags.kind = 'limit_crossing'")

sweeps = Table(
    "sweeps",
    metadata,
    Column("id", BigId, primary_key=True),
    Column("status", Text, nullable=False, index=True),
    Column("full", Boolean, nullable=False),
    Column("requested_by", Text, nullable=False),
    Column("requested_at", UtcTime, nullable=False),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("error", Text),
    Column("totals", JSON),
)

# The next two tables are rewritten in bulk, so like measurements they have no foreign keys.

# A copy of each series' first `size` measurements as one array, valid while `edits` equals the
# series' own. Any row may be deleted: the next sweep makes it again.
series_arrays = Table(
    "series_arrays",
    metadata,
    Column("series_id", Integer, primary_key=True, autoincrement=False),
    Column("edits", Integer, nullable=False),
    Column("size", Integer, nullable=False),
    Column("points", LargeBinary, nullable=False),
)

series_results = Table(
    "series_results",
    metadata,
    Column("series_id", Integer, primary_key=True, autoincrement=False),
    Column("fingerprint", LargeBinary, nullable=False),
    Column("status", Text, nullable=False),
    Column("misfits", Integer, nullable=False),
    Column("error", Text),
    Column("n", Integer, nullable=False),
    Column("youngest_age", Double),
    Column("oldest_age", Double),
    Column("r_statistic", Double),
    Column("r_p_value", Double),
    Column("model", Text),
    Column("rho", Double),
    Column("intercept", Double),
    Column("slope", Double),
    Column("sigma_e", Double),
    Column("crossing_age", Double),
    Column("worse", Text),
    # Packed arrays, from which a part type is ranked again without fitting anything.
    Column("band", LargeBinary, nullable=False),
    Column("scores", LargeBinary, nullable=False),
    Column("findings", LargeBinary, nullable=False),
    # The sweep that last changed this row.
    Column("sweep_id", BigInteger, nullable=False),
)

flags = Table(
    "flags",
    metadata,
    Column("id", BigId, primary_key=True),
    Column("part_type_id", ForeignKey("part_types.id"), nullable=False),
    Column("series_id", ForeignKey("series.id"), nullable=False),
    Column("kind", Text, nullable=False),
    # A measurement's id; for a crossing, -1 (the lower limit) or 1 (the upper).
    Column("subject", BigInteger, nullable=False),
    Column("component_id", ForeignKey("components.id"), index=True),
    Column("status", Text, nullable=False),
    # The condition held at the last sweep, whatever people decided about it.
    Column("present", Boolean, nullable=False),
    Column("severity", Text, nullable=False),
    # Lower is more urgent.
    Column("priority", Double, nullable=False),
    Column("side", Text, nullable=False),
    Column("sense", Text),
    Column("cause", Text),
    Column("age", Double),
    Column("value", Double),
    Column("limit_value", Double),
    Column("crossing_age", Double),
    Column("time_left", Double),
    # These four are as of the row's last change; see monitor.findings.BAND_NUMBERS.
    Column("center", Double),
    Column("lower", Double),
    Column("upper", Double),
    Column("p_value", Double),
    # A hash of what the sweep found, so that the next need not read it to see a change.
    Column("digest", BigInteger, nullable=False),
    # What the last person to set the status saw; a sweep reopens a crossing that comes closer.
    Column("decided_time_left", Double),
    Column("note", Text),
    Column("created_at", UtcTime, nullable=False),
    Column("raised_at", UtcTime, nullable=False),
    UniqueConstraint("series_id", "kind", "subject"),
    Index("ix_flags_part_type", "part_type_id", "priority", "id"),
    partial_index("ix_flags_live", "priority", "id", where=LIVE),
    partial_index("ix_flags_new", "raised_at", where=LIVE_CRITICAL),
    # Leading with the kind, though it is always the same, makes SQLite prefer this index.
    partial_index("ix_flags_crossing", "kind", "priority", "id", where=LIVE_CROSSING),
)

flag_events = Table(
    "flag_events",
    metadata,
    Column("id", BigId, primary_key=True),
    Column("flag_id", ForeignKey("flags.id"), nullable=False, index=True),
    Column("at", UtcTime, nullable=False),
    Column("actor", Text, nullable=False),
    Column("sweep_id", BigInteger),
    Column("event", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("note", Text),
    # JSON text.
    Column("evidence", Text),
)
