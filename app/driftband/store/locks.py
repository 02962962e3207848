"""Locks between processes that end when their holder dies."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import filelock
import sqlalchemy as sa

from driftband.store.database import Database


class ProcessLock:
    """An advisory lock on PostgreSQL; for SQLite, a lock on a file beside the database."""

    def __init__(self, database: Database, name: str) -> None:
        self._database = database
        # Advisory locks span a database, which may hold several installations in its schemas.
        self._key = sa.func.hashtextextended(
            sa.func.concat(sa.func.current_schema(), sa.cast(f" driftband {name}", sa.Text)), 0
        )
        self._connection: sa.Connection | None = None
        self._file = database.path and filelock.FileLock(
            f"{database.path.resolve()}.{name}.lock", thread_local=False
        )

    def try_acquire(self) -> bool:
        """Take the lock if it is free. Its holder may call this again to learn if it still is."""
        if self._file:
            with suppress(filelock.Timeout):
                if not self._file.is_locked:
                    self._file.acquire(blocking=False)
            return self._file.is_locked
        try:
            with self._database.outages():
                if self._connection is None:
                    self._connection = self._database.unpooled.connect().execution_options(
                        isolation_level="AUTOCOMMIT"
                    )
                return bool(
                    self._connection.scalar(sa.select(sa.func.pg_try_advisory_lock(self._key)))
                )
        except BaseException:
            self.release()
            raise

    def release(self) -> None:
        if self._file:
            self._file.release(force=True)
        elif self._connection is not None:
            connection, self._connection = self._connection, None
            # Unlock first: the server notices a closed connection only a moment later.
            with suppress(sa.exc.SQLAlchemyError):
                connection.execute(sa.select(sa.func.pg_advisory_unlock_all()))
            connection.invalidate()

    @contextmanager
    def if_free(self, within_seconds: float = 0) -> Iterator[bool]:
        """Whether the lock was free, or came free in time, and so is now held."""
        deadline = time.monotonic() + within_seconds
        try:
            while not (acquired := self.try_acquire()) and time.monotonic() < deadline:
                time.sleep(0.05)
            yield acquired
        finally:
            self.release()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self.if_free(math.inf):
            yield
