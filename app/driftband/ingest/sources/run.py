"""Pull each source in turn, and record how it went."""

import logging
import traceback
from collections.abc import Sequence
from datetime import timedelta

from driftband.errors import DriftbandError
from driftband.ingest.sources.pull import MAX_TEXT_LENGTH, Pull, SourceDown
from driftband.ingest.sources.text import digest, public_address, secrets_of, without_secrets
from driftband.settings.sources import FolderSource, HttpSource, Source
from driftband.store import sources as stored
from driftband.store.database import Database
from driftband.store.tables.base import now

MAX_BACK_OFF_SECONDS = 600
_FAILURES_BEFORE_BACK_OFF = 3
# Settings that change how a source is reached or paced, but not what it gives.
_PACING = {
    *("silent_after", "pull_seconds", "timeout", "settle", "last_line_wait", "pattern"),
    *("reread_every", "token_env", "token_header", "lookback_rows", "page_size"),
}

log = logging.getLogger(__name__)


def pull_all(database: Database, sources: Sequence[Source], *, patient: bool = False) -> None:
    """The caller holds the sweep lock. A source's failure is recorded, and never raised.

    `patient` is for a run that no other will soon follow: it sits out a file's `last_line_wait`.
    """
    for source in sources:
        try:
            _pull(database, source, patient)
        except Exception as error:
            log.error("The state of source %r was not saved: %s", source.name, type(error).__name__)


def _pull(database: Database, source: Source, patient: bool) -> None:
    fingerprint = _fingerprint(source)
    with database.write() as connection:
        state = stored.get(connection, source.name)
        if state is None or state["fingerprint"] != fingerprint:
            stored.start_over(connection, source.name, fingerprint)
            state = stored.get(connection, source.name)
    assert state is not None
    if state["retry_at"] and state["retry_at"] > now():
        return
    pull = Pull(database, source, state["bookmark"] or {})
    try:
        caught_up = _read(pull, source, patient)
    except Exception as error:
        outcome = _failure(source, error, state["failures"] + 1)
    else:
        outcome = {"last_success_at": now(), "failures": 0, "retry_at": None}
        outcome |= {"caught_up_at": now()} if caught_up else {}
    if pull.stored or pull.rejected:
        fields = {"source": source.name, "stored": pull.stored, "rejected": pull.rejected}
        level = logging.WARNING if pull.rejected else logging.INFO
        log.log(level, "Pulled a source", extra={"fields": fields})
    with database.write() as connection:
        stored.update(connection, source.name, **outcome)


def _read(pull: Pull, source: Source, patient: bool) -> bool:
    """Whether no backlog is left. Each kind is imported on use, to keep start-up short."""
    if isinstance(source, FolderSource):
        from driftband.ingest.sources.folder import pull_folder

        return pull_folder(pull, source, patient)
    if isinstance(source, HttpSource):
        from driftband.ingest.sources.http import pull_http

        return pull_http(pull, source)
    from driftband.ingest.sources.sql import pull_sql

    return pull_sql(pull, source)


def _fingerprint(source: Source) -> str:
    """Without the secrets, so that a new password starts nothing over."""
    settings = source.model_dump(mode="json", exclude=_PACING, exclude_defaults=True)
    return digest([source.kind, settings, public_address(source)])


def _failure(source: Source, error: Exception, failures: int) -> dict[str, object]:
    secrets = secrets_of(source)
    fields = {"source": source.name}
    if isinstance(error, DriftbandError):
        message = without_secrets(error.message, secrets)[:MAX_TEXT_LENGTH]
    else:
        message = f"The pull stopped with {type(error).__name__}; the log has the cause."
        fields["trace"] = without_secrets("".join(traceback.format_exception(error)), secrets)
    log.error("A source is down: %s", message, extra={"fields": fields})
    seconds = 0.0
    if isinstance(error, SourceDown) and error.passing:
        if failures >= _FAILURES_BEFORE_BACK_OFF:
            seconds = min(2 ** min(failures - _FAILURES_BEFORE_BACK_OFF, 20), MAX_BACK_OFF_SECONDS)
        seconds = max(seconds, error.retry_after)
    return {
        "last_error": message,
        "last_error_at": now(),
        "failures": failures,
        "retry_at": now() + timedelta(seconds=seconds) if seconds else None,
    }
