"""What sweeps produce: results, forecasts, flags and their history."""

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
    false,
    text,
)

from driftband.store.tables.base import BigId, UtcTime, metadata, partial_index

LIVE = text("flags.status IN ('open', 'acknowledged')")
LIVE_CRITICAL = text(f"{LIVE} AND flags.severity = 'critical'")
# The one kind of flag with an index of its own, for the overview.
CROSSING = "limit_crossing"
LIVE_CROSSING = text(f"{LIVE} AND flags.kind = '{CROSSING}'")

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

# The next four tables are rewritten in bulk, so like measurements they have no foreign keys.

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
    Column("first_crossing_age", Double),
    Column("worse", Text),
    # The scales on which the line and the band were fitted; null is linear.
    Column("scale", Text),
    Column("age_scale", Text),
    # Packed arrays, from which a part type is ranked again without fitting anything.
    Column("band", LargeBinary, nullable=False),
    Column("scores", LargeBinary, nullable=False),
    Column("findings", LargeBinary, nullable=False),
    Column("records", LargeBinary),
    # JSON text: what each analysis has to say of the series on its page.
    Column("details", Text),
    # The sweep that last wrote this row.
    Column("sweep_id", BigInteger, nullable=False),
)

memories = Table(
    "memories",
    metadata,
    Column("part_type_id", Integer, primary_key=True),
    Column("analysis", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("summary", JSON, nullable=False),
    Column("arrays", LargeBinary, nullable=False),
    Column("notices", JSON, nullable=False),
)

forecasts = Table(
    "forecasts",
    metadata,
    Column("component_id", Integer, primary_key=True),
    # 0 for a forecast that was learnt from failures.
    Column("series_id", Integer, primary_key=True),
    Column("part_type_id", Integer, nullable=False),
    # The order of lists: the time left, or something huge where that is beyond the horizon.
    Column("soonness", Double, nullable=False, index=True),
    Column("last_age", Double, nullable=False),
    Column("limit_value", Double),
    Column("side", Text),
    Column("time_left", Double),
    Column("time_left_low", Double),
    Column("time_left_high", Double),
    Column("probability", Double, nullable=False),
    Column("warning_time", Double, nullable=False),
    Column("horizon", Double, nullable=False),
    # When the component's age was 0, in seconds since 1970, if that is known.
    Column("started", Double),
    Column("quantiles", LargeBinary, nullable=False),
    Index("ix_forecasts_part_type", "part_type_id", "soonness"),
)

flags = Table(
    "flags",
    metadata,
    Column("id", BigId, primary_key=True),
    Column("part_type_id", ForeignKey("part_types.id"), nullable=False),
    # Null for a flag that rests on no one metric.
    Column("series_id", ForeignKey("series.id")),
    Column("kind", Text, nullable=False),
    # What it is about; see monitor.kinds.Subject.
    Column("subject", BigInteger, nullable=False),
    Column("component_id", ForeignKey("components.id"), index=True),
    Column("status", Text, nullable=False),
    # The condition held at the last sweep, whatever people decided about it.
    Column("present", Boolean, nullable=False),
    Column("severity", Text, nullable=False),
    # Lower is more urgent.
    Column("priority", Double, nullable=False),
    Column("side", Text),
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
    # JSON text: whatever else its kind needs.
    Column("details", Text),
    # A hash of what the sweep found, so that the next need not read it to see a change.
    Column("digest", BigInteger, nullable=False),
    # Its condition has gone and come back at least once.
    Column("returned", Boolean, nullable=False, server_default=false()),
    # The status that a person last gave it, and what they saw; see monitor.transitions.
    Column("decision", Text),
    Column("decided_severity", Text),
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
