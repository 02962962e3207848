"""Errors that a user can act on. The API and the command line each render them in one place."""

from collections.abc import Sequence
from dataclasses import dataclass

MAX_FAULTS = 50


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input, and where it is."""

    message: str
    field: str | None = None
    record: int | None = None
    """Position in a request's array, from 0."""
    row: int | None = None
    """Row of a file as an editor shows it, from 1."""
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        places = {
            "record": self.record,
            "row": self.row,
            "column": self.column,
            "field": self.field,
            "value": self.value,
        }
        where = ", ".join(f"{name} {at!r}" for name, at in places.items() if at is not None)
        return f"{where}: {self.message}" if where else self.message


@dataclass(frozen=True)
class Notice:
    """A warning that goes with a result: a stable code, and plain words with what to do."""

    code: str
    message: str


def some(items: Sequence[object], most: int = 12) -> str:
    """A list for a message, cut short."""
    shown = ", ".join(repr(item)[:80] for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


class DriftbandError(Exception):
    """Base of every expected error. `field` names the one parameter or option at fault."""

    status = 500
    code = "internal_error"

    def __init__(
        self, message: str, *, field: str | None = None, faults: Sequence[Fault] = ()
    ) -> None:
        super().__init__(message)
        self.message = message
        self.faults = list(faults[:MAX_FAULTS])
        if field is not None:
            self.faults.insert(0, Fault(message, field=field))


class InvalidInput(DriftbandError, ValueError):
    status = 422
    code = "invalid_input"


class Unauthorized(DriftbandError):
    status = 401
    code = "unauthorized"


class Forbidden(DriftbandError):
    status = 403
    code = "forbidden"


class NotFound(DriftbandError):
    status = 404
    code = "not_found"


class Conflict(DriftbandError):
    status = 409
    code = "conflict"


class TooLarge(DriftbandError):
    status = 413
    code = "too_large"


class Unavailable(DriftbandError):
    """A passing condition: the same request may succeed later."""

    status = 503
    code = "unavailable"


class Misconfigured(DriftbandError):
    """The operator's settings or database cannot be used as they are."""

    code = "misconfigured"
