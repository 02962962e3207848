"""Flags, with their summaries, evidence and history."""

import json
import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection, RowMapping

from driftband.errors import NotFound
from driftband.monitor.columns import named, optional
from driftband.monitor.findings import BAND_NUMBERS, FINDING, KIND_NAMES, unpack
from driftband.monitor.views import View
from driftband.store import flags, results
from driftband.store.flags import FlagFilter
from driftband.store.paging import Listing, Window

FlagKind = Literal["outside_band", "limit_crossing", "out_of_limit", "masked_outlier"]
FlagStatus = Literal["open", "acknowledged", "resolved", "dismissed", "cleared"]
Severity = Literal["critical", "watch"]
Sense = Literal["degrading", "less_than_expected", "unknown"]


class Flag(View):
    """While the condition holds, the numbers are those of the series' last sweep."""

    id: int
    kind: FlagKind
    severity: Severity
    status: FlagStatus
    summary: str
    part_type: str
    metric: str
    serial: str | None
    """Null for a crossing, like age, value, component_id and measurement_id."""
    age: float | None
    age_unit: str
    value: float | None
    part_type_id: int
    series_id: int
    component_id: int | None
    measurement_id: int | None
    side: Literal["upper", "lower"]
    sense: Sense | None
    center: float | None
    lower: float | None
    """The band at that age; null for out_of_limit, and on a one-sided band's open side."""
    upper: float | None
    p_value: float | None
    """Of the measurement against the rest of its series."""
    limit: float | None
    crossing_age: float | None
    time_left: float | None
    """From the oldest age observed to the crossing."""
    cause: Literal["trend", "spread"] | None
    present: bool
    """Whether the condition held at the last sweep."""
    note: str | None
    """The latest; the history has them all."""
    created_at: datetime
    raised_at: datetime
    """When a sweep last raised it, reopened it or made it critical."""


class Evidence(View):
    finding: dict[str, Any]
    fit: dict[str, Any]
    rule: dict[str, Any]
    software_version: str
    sweep_id: int


class FlagEvent(View):
    at: datetime
    actor: str
    event: Literal[
        "raised",
        "cleared",
        "reopened",
        "escalated",
        "eased",
        "acknowledged",
        "resolved",
        "dismissed",
        "noted",
    ]
    status: FlagStatus
    """After the event, like severity."""
    severity: Severity
    note: str | None
    sweep_id: int | None
    evidence: Evidence | None


class FlagDetail(Flag):
    evidence: Evidence
    """What it was first raised on. Later changes by sweeps carry their own in the history."""
    history: list[FlagEvent]


def list_flags(connection: Connection, wanted: FlagFilter, window: Window) -> Listing[Flag]:
    found = flags.search(connection, wanted, window)
    return Listing(_describe_all(connection, found.items), found.next_cursor)


def every_flag(connection: Connection, wanted: FlagFilter) -> Iterator[Flag]:
    listing = list_flags(connection, wanted, Window(5000))
    yield from listing.items
    while listing.next_cursor:
        listing = list_flags(connection, wanted, Window(5000, listing.next_cursor))
        yield from listing.items


def flags_by_ids(connection: Connection, ids: list[int], limit: int | None = None) -> list[Flag]:
    return _describe_all(connection, flags.by_ids(connection, ids, limit))


def flag_detail(connection: Connection, flag_id: int) -> FlagDetail:
    if not (found := flags_by_ids(connection, [flag_id])):
        raise NotFound(f"There is no flag {flag_id}.")
    history = [
        FlagEvent.model_validate({**row, "evidence": json.loads(row["evidence"] or "null")})
        for row in flags.history(connection, flag_id)
    ]
    return FlagDetail.model_validate(
        {**dict(found[0]), "history": history, "evidence": history[0].evidence}
    )


def _describe_all(connection: Connection, rows: list[RowMapping]) -> list[Flag]:
    packed = results.findings_of(connection, {row["series_id"] for row in rows})
    findings, places = unpack([blob for _, blob in packed], FINDING)
    shown = np.isin(findings["subject"], [row["subject"] for row in rows])
    findings = findings[shown]
    keys = zip(
        [packed[place][0] for place in places[shown].tolist()],
        named(KIND_NAMES, findings["kind"]),
        findings["subject"].tolist(),
        strict=True,
    )
    numbers = zip(*(optional(findings[name]) for name in BAND_NUMBERS), strict=True)
    latest = dict(zip(keys, numbers, strict=True))
    return [_describe(dict(row), latest) for row in rows]


def _describe(fields: dict[str, Any], latest: dict[Any, tuple[float | None, ...]]) -> Flag:
    # Not so where its series has lost its band, and the flag was kept.
    if fields["present"] and (numbers := latest.get(tuple(fields[name] for name in flags.KEY))):
        fields.update(zip(BAND_NUMBERS, numbers, strict=True))
    fields["limit"] = fields["limit_value"]
    fields["measurement_id"] = None if fields["kind"] == "limit_crossing" else fields["subject"]
    return Flag.model_validate(fields | {"summary": _summary(fields)})


_SENSE_WORDS = {
    "degrading": ": worse than its age explains",
    "less_than_expected": ": less degraded than expected, so check how the part is used",
    "unknown": "",
}


def _summary(flag: dict[str, Any]) -> str:
    side, unit = flag["side"], flag["age_unit"]
    if flag["kind"] == "limit_crossing":
        subject = f"The band of {flag['metric']}"
        limit = f"the {side} limit of {flag['limit']:.15g}"
        age = f"{flag['crossing_age']:.5g} {unit}"
        if flag["time_left"] <= 0:
            return f"{subject} is already at {limit} at the oldest age observed, {age}."
        cause = "by its trend" if flag["cause"] == "trend" else "by its spread, with no clear trend"
        ahead = f"{flag['time_left']:.4g} {unit} past the oldest age observed"
        return f"{subject} reaches {limit} at {age}, {ahead}, {cause}."
    age = f"{flag['age']:.6g} {unit}"
    beyond = "above" if side == "upper" else "below"
    if flag["kind"] == "out_of_limit":
        value, _ = _apart(flag["value"], flag["limit"])
        where = f"{beyond} the {side} limit of {flag['limit']:.15g}"
    else:
        value, edge = _apart(flag["value"], flag[side])
        band = "the band fitted without it" if flag["kind"] == "masked_outlier" else "the band"
        where = f"{beyond} the edge of {band} ({edge}){_SENSE_WORDS[flag['sense']]}"
    return f"Serial {flag['serial']} read {value} on {flag['metric']} at {age}, {where}."


def _apart(value: float, bound: float) -> tuple[str, str]:
    """Both with enough digits to show their difference, however large their common part."""
    size = max(abs(value), abs(bound))
    shared = math.log10(size / abs(value - bound)) if value != bound else 0
    digits = min(max(math.ceil(shared) + 2, 5), 17)
    return f"{value:.{digits}g}", f"{bound:.{digits}g}"
