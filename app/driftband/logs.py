"""Logs on standard error: one line a record, as JSON unless a person is watching."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

from driftband.settings import Settings

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class _Formatter(logging.Formatter):
    """Fields given as `extra={"fields": {...}}` are logged beside the message."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        fields = dict(getattr(record, "fields", {}))
        if current := request_id.get():
            fields["request_id"] = current
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            head = {"time": time, "level": level, "logger": record.name, "message": message}
            return json.dumps(head | fields | ({"trace": trace} if trace else {}), default=str)
        details = "".join(f" {name}={value}" for name, value in fields.items())
        lines = [f"{time} {level:7} {message}{details}"]
        lines += [f"    {line}" for line in (trace or "").splitlines()]
        return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """Users' text must not start a line of its own or steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def configure_logging(settings: Settings) -> None:
    as_json = settings.log_format == "json" or not (settings.log_format or sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    # Libraries stay at warnings whatever the level: some log URLs, and URLs may hold secrets.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    # It warns each time a periodic step is skipped because the last one is still running.
    logging.getLogger("apscheduler.scheduler").setLevel(logging.ERROR)
    logging.getLogger("driftband").setLevel(settings.log_level.upper())
