"""Files sent through the pages, kept from their preview until someone confirms them."""

from sqlalchemy import JSON, Column, LargeBinary, Table, Text

from driftband.store.tables.base import UtcTime, metadata

uploads = Table(
    "uploads",
    metadata,
    Column("token", Text, primary_key=True),
    Column("at", UtcTime, nullable=False),
    Column("actor", Text, nullable=False),
    Column("filename", Text, nullable=False),
    # The options as typed, and what came of the last preview or of the import.
    Column("options", JSON, nullable=False),
    Column("outcome", JSON, nullable=False),
    # Null once imported. Last, so that SQLite need not walk through it to read the rest.
    Column("content", LargeBinary),
)
