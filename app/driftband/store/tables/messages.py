"""Notifications: each row is both the send queue and the record."""

from sqlalchemy import JSON, Column, Index, Integer, Table, Text

from driftband.store.tables.base import BigId, UtcTime, metadata

messages = Table(
    "messages",
    metadata,
    Column("id", BigId, primary_key=True),
    # The same on every attempt, so that a receiver can drop a repeat.
    Column("delivery_id", Text, nullable=False),
    # A target's name. Its address is a secret, and stays in the settings.
    Column("target", Text, nullable=False),
    Column("type", Text, nullable=False),
    Column("data", JSON, nullable=False),
    Column("status", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("last_error", Text),
    Column("created_at", UtcTime, nullable=False),
    Column("next_attempt_at", UtcTime),
    Column("sent_at", UtcTime),
    Index("ix_messages_status", "status", "next_attempt_at"),
)

# Troubles that have been announced and not yet been seen to end.
alerts = Table("alerts", metadata, Column("name", Text, primary_key=True))
