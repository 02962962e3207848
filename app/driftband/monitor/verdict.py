"""The second step of a sweep: run each analysis on a whole part type, and join what they say."""

import json
import logging
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from driftband.errors import Notice
from driftband.monitor.analyses import ANALYSES
from driftband.monitor.analyses.base import Analysis, PartTypeOutput, Placed, Raised, WholePartType
from driftband.monitor.columns import SIDE_NAMES, named, optional, without
from driftband.monitor.findings import BAND_NUMBERS, FINDING
from driftband.monitor.kinds import SEVERITIES, Subject
from driftband.stats.core.arrays import Floats, Ints
from driftband.store import bulk
from driftband.store.flags import Found
from driftband.store.memories import Memory
from driftband.store.packed import Records
from driftband.store.results import Result

# These lists are indexed by a sign, so the last item is the one for -1.
_SENSES = ("unknown", "degrading", "less_than_expected")
_CAUSES = ("spread", "trend", "spread")
_NUMBERS = ("age", "limit", "value", *BAND_NUMBERS, "crossing_age", "time_left")
# An odd constant with well-mixed bits (2⁶⁴ over the golden ratio), as in multiplicative hashing.
_HASH_FACTOR = 0x9E3779B97F4A7C15

log = logging.getLogger(__name__)


class Wanted:
    """The flags of one kind whose condition holds, in the form in which they are stored."""

    def __init__(self, raised: Raised, series_ids: Ints) -> None:
        """`series_ids` has the id of the series at each place, and then a 0 for NO_SERIES."""
        self.kind, self.findings = raised.kind, raised.findings
        count = len(self.findings)
        self.series_ids = series_ids[raised.series]
        self.critical = np.broadcast_to(raised.critical | self.kind.always_critical, count)
        self.priority = np.asarray(self.kind.order(self.findings, self.critical), np.float64)
        self.details = [
            json.dumps(given, allow_nan=False) if given else None for given in raised.details or ()
        ]
        self.digest = self._digest()

    def rows(self, places: Ints) -> list[Found]:
        if not len(places):
            return []
        found, series_ids = self.findings.take(places), self.series_ids[places]
        # Positive where the finding lies on the side of degradation, or of the trend.
        toward = found["side"] * found["worse"]
        nothing = [None] * len(places)
        subject = self.kind.subject
        columns = (
            [self.kind.name] * len(places),
            without(series_ids, series_ids == 0),
            found["subject"].tolist(),
            named(SEVERITIES, self.critical[places].astype(np.int64)),
            self.priority[places].tolist(),
            without(found["component_id"], found["component_id"] == 0),
            named(SIDE_NAMES, found["side"]),
            nothing if subject is Subject.LIMIT else named(_SENSES, toward),
            named(_CAUSES, toward) if subject is Subject.LIMIT else nothing,
            *(optional(found[name]) for name in _NUMBERS),
            [self.details[place] for place in places.tolist()] if self.details else nothing,
            self.digest[places].tolist(),
        )
        return bulk.named(Found, zip(*columns, strict=True))

    def _digest(self) -> Ints:
        """A hash of everything that a flag's row must follow. The priority implies the severity."""
        skipped = BAND_NUMBERS if self.kind.subject is Subject.MEASUREMENT else ()
        names = [name for name in FINDING.dtype.names or () if name not in skipped]
        columns: list[Records | Floats | Ints] = [self.findings[name] for name in names]
        columns.append(self.priority)
        if self.kind.subject is not Subject.MEASUREMENT:
            # A measurement's id implies its series.
            columns.append(self.series_ids)
        # Details start the hash, so that a flag with none has the same digest beside any others.
        state = np.zeros(len(self.findings), np.uint64)
        if any(self.details):
            state[:] = [zlib.crc32((text or "").encode()) for text in self.details]
        for column in columns:
            # The second round carries a change in a number's highest bits down to the lowest.
            for _ in range(2):
                state = (state ^ (state >> 31) ^ column.view("<u8")) * _HASH_FACTOR
        return state.view(np.int64)


@dataclass
class Verdict:
    """How a part type should stand after this sweep."""

    results: Sequence[Result]
    flags: list[Wanted] = field(default_factory=list)
    q_values: dict[int, float] = field(default_factory=dict)
    ranked: Sequence[int] = ()
    forecasts: list[Placed] = field(default_factory=list)
    """With the ids of their series, in place of the places."""
    memories: dict[str, Memory] = field(default_factory=dict)
    failed: list[Analysis] = field(default_factory=list)
    """Analyses that raised an error. Their flags stay as they were."""


def judge(part: WholePartType, critical_q: float) -> Verdict:
    verdict = Verdict(part.results)
    series_ids = np.array([*part.chunk.series_ids, 0], dtype=np.int64)
    for analysis in ANALYSES if len(part) else ():
        try:
            output = analysis.of_part_type(part, critical_q)
            wanted = [Wanted(raised, series_ids) for raised in output.raised if len(raised.series)]
        except Exception:
            # A fault in one analysis must not hide a measurement that is beyond its limit.
            log.exception("An analysis failed", extra={"fields": {"analysis": analysis.name}})
            verdict.failed.append(analysis)
            output, wanted = _failure(analysis), []
        verdict.flags += wanted
        verdict.q_values |= output.q_values or {}
        verdict.ranked = output.ranked or verdict.ranked
        if output.forecasts is not None:
            places, records = output.forecasts
            verdict.forecasts.append(Placed(series_ids[places], records))
        if output.columns:
            verdict.results = part.results = Result.revised(part.results, output.columns)
        if output.memory or output.notices:
            memory = output.memory or Memory()
            verdict.memories[analysis.name] = memory._replace(notices=tuple(output.notices))
    return verdict


def _failure(analysis: Analysis) -> PartTypeOutput:
    message = (
        f"The analysis of {analysis.name} stopped with an error, so its flags are those of an "
        "earlier sweep and may be incomplete. The service's log has the cause."
    )
    return PartTypeOutput(notices=[Notice("analysis_failed", message)])
