"""Pull sources: folders, HTTP feeds and SQL queries, each read from a stored position."""

from driftband.ingest.sources.run import pull_all

__all__ = ["pull_all"]
