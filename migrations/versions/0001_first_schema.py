"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

BIG_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "alerts",
        sa.Column("name", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_alerts")),
    )
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_api_keys")),
        sa.UniqueConstraint("digest", name=op.f("uq_api_keys_digest")),
    )
    op.create_table(
        "measurements",
        sa.Column("id", BIG_ID, autoincrement=False, nullable=False),
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("component_id", sa.Integer(), nullable=False),
        sa.Column("age", sa.Double(), nullable=False),
        sa.Column("test_id", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("receipt_id", sa.BigInteger(), nullable=False),
        sa.Column("excluded", sa.Boolean(), server_default=sa.false(), nullable=False),
        sa.Column("lot", sa.Text(), nullable=True),
        sa.Column("measured_at", TIME, nullable=True),
        sa.Column("in_service_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_measurements")),
    )
    op.create_index(
        "uq_measurements_identity",
        "measurements",
        ["series_id", "component_id", "age", "test_id"],
        unique=True,
    )
    op.create_table(
        "messages",
        sa.Column("id", BIG_ID, nullable=False),
        sa.Column("delivery_id", sa.Text(), nullable=False),
        sa.Column("target", sa.Text(), nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("data", sa.JSON(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("next_attempt_at", TIME, nullable=True),
        sa.Column("sent_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_messages")),
    )
    op.create_index("ix_messages_status", "messages", ["status", "next_attempt_at"], unique=False)
    op.create_table(
        "part_types",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("age_unit", sa.Text(), server_default="months", nullable=False),
        sa.Column("ages_derived", sa.Boolean(), server_default=sa.false(), nullable=False),
        sa.Column("version", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("swept_version", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("swept_with", sa.Text(), nullable=True),
        sa.Column("swept_at", TIME, nullable=True),
        sa.Column("series_by_status", sa.JSON(), nullable=True),
        sa.Column("series_by_warning", sa.JSON(), nullable=True),
        sa.Column("critical_components", sa.Integer(), server_default="0", nullable=False),
        sa.Column("watch_components", sa.Integer(), server_default="0", nullable=False),
        sa.Column("critical_flags", sa.Integer(), server_default="0", nullable=False),
        sa.Column("watch_flags", sa.Integer(), server_default="0", nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_part_types")),
        sa.UniqueConstraint("name", name=op.f("uq_part_types_name")),
    )
    op.create_table(
        "receipts",
        sa.Column("id", BIG_ID, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_receipts")),
    )
    op.create_table(
        "rejects",
        sa.Column("id", BIG_ID, nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("rejected_at", TIME, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("place", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("record", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_rejects")),
        sa.UniqueConstraint("source", "digest", name=op.f("uq_rejects_source_digest")),
    )
    op.create_index("ix_rejects_source", "rejects", ["source", "id"], unique=False)
    op.create_table(
        "series_arrays",
        sa.Column("series_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("edits", sa.Integer(), nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("points", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("series_id", name=op.f("pk_series_arrays")),
    )
    op.create_table(
        "series_results",
        sa.Column("series_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("fingerprint", sa.LargeBinary(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("misfits", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("n", sa.Integer(), nullable=False),
        sa.Column("youngest_age", sa.Double(), nullable=True),
        sa.Column("oldest_age", sa.Double(), nullable=True),
        sa.Column("r_statistic", sa.Double(), nullable=True),
        sa.Column("r_p_value", sa.Double(), nullable=True),
        sa.Column("model", sa.Text(), nullable=True),
        sa.Column("rho", sa.Double(), nullable=True),
        sa.Column("intercept", sa.Double(), nullable=True),
        sa.Column("slope", sa.Double(), nullable=True),
        sa.Column("sigma_e", sa.Double(), nullable=True),
        sa.Column("crossing_age", sa.Double(), nullable=True),
        sa.Column("worse", sa.Text(), nullable=True),
        sa.Column("band", sa.LargeBinary(), nullable=False),
        sa.Column("scores", sa.LargeBinary(), nullable=False),
        sa.Column("findings", sa.LargeBinary(), nullable=False),
        sa.Column("sweep_id", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("series_id", name=op.f("pk_series_results")),
    )
    op.create_table(
        "source_files",
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("progress", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("source", "name", name=op.f("pk_source_files")),
    )
    op.create_table(
        "sources",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("bookmark", sa.JSON(), nullable=True),
        sa.Column("position", sa.Text(), nullable=True),
        sa.Column("first_pull_at", TIME, nullable=False),
        sa.Column("last_success_at", TIME, nullable=True),
        sa.Column("last_data_at", TIME, nullable=True),
        sa.Column("caught_up_at", TIME, nullable=True),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("last_error_at", TIME, nullable=True),
        sa.Column("failures", sa.Integer(), server_default="0", nullable=False),
        sa.Column("retry_at", TIME, nullable=True),
        sa.Column("stored", sa.BigInteger(), server_default="0", nullable=False),
        sa.Column("rejected", sa.BigInteger(), server_default="0", nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_sources")),
    )
    op.create_table(
        "sweeps",
        sa.Column("id", BIG_ID, nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("full", sa.Boolean(), nullable=False),
        sa.Column("requested_by", sa.Text(), nullable=False),
        sa.Column("requested_at", TIME, nullable=False),
        sa.Column("started_at", TIME, nullable=True),
        sa.Column("finished_at", TIME, nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("totals", sa.JSON(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_sweeps")),
    )
    op.create_index(op.f("ix_sweeps_status"), "sweeps", ["status"], unique=False)
    op.create_table(
        "uploads",
        sa.Column("token", sa.Text(), nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("filename", sa.Text(), nullable=False),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.Column("outcome", sa.JSON(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=True),
        sa.PrimaryKeyConstraint("token", name=op.f("pk_uploads")),
    )
    op.create_table(
        "components",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("part_type_id", sa.Integer(), nullable=False),
        sa.Column("serial", sa.Text(), nullable=False),
        sa.Column("q_value", sa.Double(), nullable=True),
        sa.Column("severity", sa.Text(), nullable=True),
        sa.Column("open_flags", sa.Integer(), server_default="0", nullable=False),
        sa.Column("critical_flags", sa.Integer(), server_default="0", nullable=False),
        sa.Column("worst_flag_id", sa.BigInteger(), nullable=True),
        sa.Column("priority", sa.Double(), server_default="1000000", nullable=False),
        sa.ForeignKeyConstraint(
            ["part_type_id"], ["part_types.id"], name=op.f("fk_components_part_type_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_components")),
        sa.UniqueConstraint(
            "part_type_id", "serial", name=op.f("uq_components_part_type_id_serial")
        ),
    )
    op.create_index(
        "ix_components_flagged",
        "components",
        ["priority", "id"],
        unique=False,
        sqlite_where=sa.text("open_flags > 0"),
        postgresql_where=sa.text("open_flags > 0"),
    )
    op.create_index("ix_components_serial", "components", ["serial"], unique=False)
    op.create_table(
        "measurement_events",
        sa.Column("id", BIG_ID, nullable=False),
        sa.Column("measurement_id", BIG_ID, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("old_value", sa.Double(), nullable=True),
        sa.Column("new_value", sa.Double(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["measurement_id"],
            ["measurements.id"],
            name=op.f("fk_measurement_events_measurement_id"),
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_measurement_events")),
    )
    op.create_index(
        op.f("ix_measurement_events_measurement_id"),
        "measurement_events",
        ["measurement_id"],
        unique=False,
    )
    op.create_table(
        "rules",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("part_type_id", sa.Integer(), nullable=False),
        sa.Column("metric", sa.Text(), nullable=False),
        sa.Column("fields", sa.JSON(), nullable=False),
        sa.Column("updated_at", TIME, nullable=False),
        sa.Column("updated_by", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["part_type_id"], ["part_types.id"], name=op.f("fk_rules_part_type_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_rules")),
        sa.UniqueConstraint("part_type_id", "metric", name=op.f("uq_rules_part_type_id_metric")),
    )
    op.create_table(
        "series",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("part_type_id", sa.Integer(), nullable=False),
        sa.Column("metric", sa.Text(), nullable=False),
        sa.Column("size", sa.Integer(), server_default="0", nullable=False),
        sa.Column("edits", sa.Integer(), server_default="0", nullable=False),
        sa.Column("version", sa.BigInteger(), server_default="0", nullable=False),
        sa.ForeignKeyConstraint(
            ["part_type_id"], ["part_types.id"], name=op.f("fk_series_part_type_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_series")),
        sa.UniqueConstraint("part_type_id", "metric", name=op.f("uq_series_part_type_id_metric")),
    )
    op.create_table(
        "sessions",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("key_id", sa.Integer(), nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["key_id"], ["api_keys.id"], name=op.f("fk_sessions_key_id")),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_sessions")),
    )
    op.create_table(
        "flags",
        sa.Column("id", BIG_ID, nullable=False),
        sa.Column("part_type_id", sa.Integer(), nullable=False),
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject", sa.BigInteger(), nullable=False),
        sa.Column("component_id", sa.Integer(), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("present", sa.Boolean(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("priority", sa.Double(), nullable=False),
        sa.Column("side", sa.Text(), nullable=False),
        sa.Column("sense", sa.Text(), nullable=True),
        sa.Column("cause", sa.Text(), nullable=True),
        sa.Column("age", sa.Double(), nullable=True),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("limit_value", sa.Double(), nullable=True),
        sa.Column("crossing_age", sa.Double(), nullable=True),
        sa.Column("time_left", sa.Double(), nullable=True),
        sa.Column("center", sa.Double(), nullable=True),
        sa.Column("lower", sa.Double(), nullable=True),
        sa.Column("upper", sa.Double(), nullable=True),
        sa.Column("p_value", sa.Double(), nullable=True),
        sa.Column("digest", sa.BigInteger(), nullable=False),
        sa.Column("decided_time_left", sa.Double(), nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("raised_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["component_id"], ["components.id"], name=op.f("fk_flags_component_id")
        ),
        sa.ForeignKeyConstraint(
            ["part_type_id"], ["part_types.id"], name=op.f("fk_flags_part_type_id")
        ),
        sa.ForeignKeyConstraint(["series_id"], ["series.id"], name=op.f("fk_flags_series_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_flags")),
        sa.UniqueConstraint(
            "series_id", "kind", "subject", name=op.f("uq_flags_series_id_kind_subject")
        ),
    )
    op.create_index(op.f("ix_flags_component_id"), "flags", ["component_id"], unique=False)
    op.create_index(
        "ix_flags_crossing",
        "flags",
        ["kind", "priority", "id"],
        unique=False,
        sqlite_where=sa.text(
            "flags.status IN ('open', 'acknowledged') AND flags.kind = 'limit_crossing'"
        ),
        postgresql_where=sa.text(
            "flags.status IN ('open', 'acknowledged') AND flags.kind = 'limit_crossing'"
        ),
    )
    op.create_index(
        "ix_flags_live",
        "flags",
        ["priority", "id"],
        unique=False,
        sqlite_where=sa.text("flags.status IN ('open', 'acknowledged')"),
        postgresql_where=sa.text("flags.status IN ('open', 'acknowledged')"),
    )
    op.create_index(
        "ix_flags_new",
        "flags",
        ["raised_at"],
        unique=False,
        sqlite_where=sa.text(
            "flags.status IN ('open', 'acknowledged') AND flags.severity = 'critical'"
        ),
        postgresql_where=sa.text(
            "flags.status IN ('open', 'acknowledged') AND flags.severity = 'critical'"
        ),
    )
    op.create_index("ix_flags_part_type", "flags", ["part_type_id", "priority", "id"], unique=False)
    op.create_table(
        "flag_events",
        sa.Column("id", BIG_ID, nullable=False),
        sa.Column("flag_id", BIG_ID, nullable=False),
        sa.Column("at", TIME, nullable=False),
        sa.Column("actor", sa.Text(), nullable=False),
        sa.Column("sweep_id", sa.BigInteger(), nullable=True),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=True),
        sa.Column("evidence", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["flag_id"], ["flags.id"], name=op.f("fk_flag_events_flag_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_flag_events")),
    )
    op.create_index(op.f("ix_flag_events_flag_id"), "flag_events", ["flag_id"], unique=False)
    if op.get_bind().dialect.name == "postgresql":
        _tune_postgresql()


def _tune_postgresql() -> None:
    # Packed floats do not compress, and are read fastest from the row itself.
    for table, columns in (
        ("series_arrays", ["points"]),
        ("series_results", ["band", "scores", "findings"]),
    ):
        op.execute(f"ALTER TABLE {table} SET (toast_tuple_target = 8160)")
        for column in columns:
            op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL")
    # Every write updates these rows; free room in the page spares the indexes.
    op.execute("ALTER TABLE series SET (fillfactor = 50)")
