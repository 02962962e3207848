"""Bring a part type's stored flags in line with a verdict, writing only what changed.

The changes are worked out first, which only reads. So the write lock is held just for the writing.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from driftband.monitor.analyses import KINDS
from driftband.monitor.assess import DISABLED
from driftband.monitor.evidence import EvidenceEncoder
from driftband.monitor.kinds import Subject
from driftband.monitor.transitions import next_step
from driftband.monitor.verdict import Verdict, Wanted
from driftband.rules.fields import Rule
from driftband.stats.core.arrays import Ints
from driftband.store import bulk, flags
from driftband.store.flags import LIVE_FLAG, LIVE_STATUSES, Event, Found, Stored
from driftband.store.packed import Records
from driftband.store.results import Result
from driftband.store.tables.base import now

SWEEP_ACTOR = "sweep"
_ON_MEASUREMENTS = tuple(
    name for name, kind in KINDS.items() if kind.subject is Subject.MEASUREMENT
)
_GONE = ("status", "decision", "present")
_REVISED = (*_GONE, *Found._fields)


@dataclass(frozen=True)
class Swept:
    """A part type as one sweep sees it; both mappings are by series id."""

    sweep_id: int
    part_type_id: int
    results: Mapping[int, Result]
    rules: Mapping[int, Rule]
    verdict: Verdict


class _Differing(NamedTuple):
    """A wanted flag that is not stored as it should be."""

    key: flags.Key
    found: Found
    horizon: float


class _Entry(NamedTuple):
    """An event for a flag's history, still without its time and actor."""

    event: str
    status: str
    severity: str
    note: str | None = None
    evidence: str | None = None


class FlagChanges:
    """They hold only while the stored flags stay as they were when `present` was read."""

    def __init__(self, connection: Connection, swept: Swept, present: Records) -> None:
        self._swept = swept
        self._evidence = EvidenceEncoder(
            swept.sweep_id, swept.results, swept.rules, swept.verdict.q_values
        )
        self._untouched: list[Records] = []
        self._live: list[tuple[int, int, float]] = []
        self._new: list[tuple[Found, _Entry]] = []
        self._entries: list[tuple[int, _Entry]] = []
        # By the names of the columns that they set. Each row starts with its flag's id.
        self._updates: dict[tuple[str, ...], list[bulk.Row]] = defaultdict(list)

        differing, unwanted = self._compare_digests(present)
        subjects = {flag.found.subject for flag in differing}
        candidates = flags.stored(connection, unwanted.tolist())
        candidates += flags.absent_about(connection, swept.part_type_id, subjects)
        stored = {key_of(flag): flag for flag in candidates}
        # A flag may turn into its twin kind, but only after each has had its own pick.
        matches = [stored.pop(flag.key, None) for flag in differing]
        for flag, before in zip(differing, matches, strict=True):
            if before is None and stored and (twin := KINDS[flag.key[0]].twin):
                before = stored.pop((twin, *flag.key[1:]), None)
            if before is None:
                self._add(flag.found)
            else:
                self._revise(before, flag)
        self._retire(connection, [flag for flag in stored.values() if flag.present])

    def write(self, connection: Connection) -> tuple[list[Event], Records]:
        """Returns the events, and the part type's live flags as records of LIVE_FLAG."""
        at, swept = now(), self._swept
        new_ids = flags.insert(connection, swept.part_type_id, at, [new[0] for new in self._new])
        for columns, rows in self._updates.items():
            dated = [(*row, at) for row in rows] if columns[-1] == "raised_at" else rows
            flags.update(connection, columns, dated)
        live, entries = list(self._live), list(self._entries)
        for flag_id, (found, entry) in zip(new_ids, self._new, strict=True):
            live.append((flag_id, found.component_id or 0, found.priority))
            entries.append((flag_id, entry))
        head = (at, SWEEP_ACTOR, swept.sweep_id)
        events = bulk.named(Event, [(flag_id, *head, *entry) for flag_id, entry in entries])
        flags.add_events(connection, events)
        return events, np.concatenate([*self._untouched, np.array(live, LIVE_FLAG)])

    def _compare_digests(self, present: Records) -> tuple[list[_Differing], Ints]:
        """Most flags are stored just as they are wanted, which their digests alone can show.

        Returns the other wanted flags, and the ids of the other flags that stood until now.
        """
        present = present.take(np.argsort(present["digest"]))
        is_wanted = np.zeros(len(present), dtype=np.bool_)
        differing: list[_Differing] = []
        for wanted in self._swept.verdict.flags:
            at = np.searchsorted(present["digest"], wanted.digest)
            same = at < len(present)
            same[same] = present["digest"][at[same]] == wanted.digest[same]
            is_wanted[at[same]] = True
            self._keep(wanted, np.flatnonzero(same), present.take(at[same]))
            places = np.flatnonzero(~same)
            horizons = wanted.findings["horizon"][places].tolist()
            for found, horizon in zip(wanted.rows(places), horizons, strict=True):
                series_id = found.series_id if wanted.kind.per_series else None
                differing.append(_Differing((found.kind, series_id, found.subject), found, horizon))
        return differing, present["id"][~is_wanted]

    def _keep(self, wanted: Wanted, places: Ints, stored: Records) -> None:
        kept = np.empty(len(places), LIVE_FLAG)
        kept["id"], kept["priority"] = stored["id"], wanted.priority[places]
        kept["component_id"] = wanted.findings["component_id"][places]
        self._untouched.append(kept[stored["is_live"]])

    def _add(self, found: Found) -> None:
        entry = _Entry("raised", "open", found.severity, None, self._evidence.of(found))
        self._new.append((found, entry))

    def _revise(self, before: Stored, flag: _Differing) -> None:
        """Its condition holds, otherwise than before or after an absence."""
        found = flag.found
        step = next_step(before, found, flag.horizon)
        columns: tuple[str, ...] = _REVISED
        row: bulk.Row = (before.id, step.status, step.decision, True, *found)
        if not before.present:
            columns, row = (*columns, "returned"), (*row, True)
        if step.event in ("reopened", "escalated") and step.status == "open":
            columns = (*columns, "raised_at")
        self._updates[columns].append(row)
        if step.status in LIVE_STATUSES:
            self._live.append((before.id, found.component_id or 0, found.priority))
        if step.event is not None:
            evidence = self._evidence.of(found)
            entry = _Entry(step.event, step.status, found.severity, step.reason, evidence)
            self._entries.append((before.id, entry))

    def _retire(self, connection: Connection, unfound: list[Stored]) -> None:
        """Flags that the verdict does not hold: gone, unless they could not be judged."""
        unjudged = {flag.id for flag in unfound if self._is_unjudged(flag)}
        on_readings = [
            flag.id
            for flag in unfound
            if (flag.decision or flag.id in unjudged)
            and KINDS[flag.kind].subject is Subject.MEASUREMENT
        ]
        excluded, replaced = flags.on_withdrawn_readings(connection, on_readings)
        unjudged -= excluded | replaced
        for flag in unfound:
            is_live = flag.status in LIVE_STATUSES
            if flag.id in unjudged:
                if is_live:
                    self._live.append((flag.id, flag.component_id or 0, flag.priority))
                continue
            if is_live:
                self._entries.append((flag.id, _Entry("cleared", "cleared", flag.severity)))
            # A decision was about the old value, so it ends with it.
            decision = None if flag.id in replaced else flag.decision
            status = "cleared" if is_live else flag.status
            self._updates[_GONE].append((flag.id, status, decision, False))

    def _is_unjudged(self, flag: Stored) -> bool:
        kind = KINDS[flag.kind]
        if any(kind in analysis.kinds for analysis in self._swept.verdict.failed):
            return True
        if kind.outlasts_band is None or flag.series_id is None:
            return False
        has_no_band = self._swept.results[flag.series_id].status not in ("ok", DISABLED)
        return has_no_band and kind.outlasts_band(flag.subject, self._swept.rules[flag.series_id])


def present_flags(connection: Connection, part_type_id: int) -> Records:
    return flags.present(connection, part_type_id, _ON_MEASUREMENTS)


def key_of(flag: Stored) -> flags.Key:
    return flag.kind, flag.series_id if KINDS[flag.kind].per_series else None, flag.subject
