"""What an analysis is given, and what it returns.

An analysis works in up to two steps. `of_series` sees a chunk of the series that changed, and what
it returns is stored with each series. `of_part_type` then sees the whole part type, with what was
stored for every series, and says which flags should exist. Neither step touches the database.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from driftband.errors import Notice
from driftband.monitor.findings import FINDING
from driftband.monitor.kinds import FlagKind, Subject
from driftband.monitor.sample import Chunk, Points, Sample
from driftband.rules.fields import Rule
from driftband.stats.bands.build import Bands
from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.line.fit import Fits
from driftband.store.components import Roster
from driftband.store.flags import Key
from driftband.store.memories import Memory
from driftband.store.packed import Layout, Records, unbundle
from driftband.store.results import Result

NO_SERIES = -1
"""In place of a series' place, for what rests on no one metric."""
WORSE_NAMES = ("either", "high", "low")
"""Indexed by the side that is degradation, so the last is the one for -1."""
ABSENT, WATCH, CRITICAL = range(3)


class Placed(NamedTuple):
    """Records, and for each the place of its series in the chunk or the part type."""

    series: Ints
    records: Records


@dataclass(frozen=True)
class FittedSeries:
    """The paper's fit and band of each series, on the scales of `sample.batch`."""

    sample: Sample
    fits: Fits
    bands: Bands
    misfits: Ints
    """For each series, the bits of stats.ranking.diagnostics.Misfit."""


@dataclass
class SeriesOutput:
    """A series' share of this must not depend on the other series in its chunk."""

    findings: list[Placed] = field(default_factory=list)
    records: dict[Layout, Placed] = field(default_factory=dict)
    """Whatever else the second step needs. Each is sorted by series."""
    details: dict[int, Any] = field(default_factory=dict)
    """For pages, by the series' place: anything small that JSON can hold."""
    columns: dict[str, Sequence[Any]] = field(default_factory=dict)
    """Fields of store.results.Result, with a value for each series."""


@dataclass
class Raised:
    """Findings of one kind that should be flags now."""

    kind: FlagKind
    series: Ints
    """Each one's series, as its place in the part type, or NO_SERIES."""
    findings: Records
    critical: Bools | bool = False
    details: Sequence[Mapping[str, Any] | None] | None = None
    """For each, what its sentence and page need beyond the finding. A flag's row is rewritten
    whenever this changes, so round its numbers."""


@dataclass
class PartTypeOutput:
    raised: list[Raised] = field(default_factory=list)
    q_values: dict[int, float] | None = None
    ranked: Sequence[int] | None = None
    """Component ids, the most unusual first."""
    forecasts: Placed | None = None
    """Records of store.forecasts.FORECAST."""
    columns: dict[str, Sequence[Any]] = field(default_factory=dict)
    """Fields of Result that only the whole part type can settle, with a value for each series.
    They replace the stored ones, so they must not be computed from themselves."""
    notices: list[Notice] = field(default_factory=list)
    """Warnings for the part type's page."""
    memory: Memory | None = None
    """Kept for pages and for the next sweep."""


@dataclass
class WholePartType:
    """A part type as one sweep sees it. A series' place is the same in every list."""

    chunk: Chunk
    metrics: list[str]
    results: Sequence[Result]
    """With the columns that earlier analyses in the list have settled."""
    rule: Rule
    """The part type's own. Each series' is in `chunk.rules`."""
    components: Roster
    lots: Mapping[int, str]
    """By component id, for those that have one."""
    held: Mapping[Key, str]
    """The severity of the flags that stood after the last sweep, but for the many watch flags on
    measurements."""
    memories: Mapping[str, Memory]
    """By the name of the analysis, as the last sweep left them."""
    inputs: Mapping[str, Any]
    """By the name of the analysis, what its `read` returned."""

    def __len__(self) -> int:
        return len(self.results)

    @cached_property
    def sample(self) -> Sample:
        return Sample(self.chunk)

    @property
    def worse(self) -> Ints:
        """For each series, the side that is degradation, or 0."""
        sides = {"high": 1, "low": -1}
        return np.array([sides.get(result.worse or "", 0) for result in self.results], np.int64)

    def findings(self, *kinds: FlagKind) -> Placed:
        """The stored findings of these kinds. Those on measurements are given their `worse`."""
        series, found = self._findings
        chosen = np.flatnonzero(np.isin(found["kind"], [kind.code for kind in kinds]))
        series, found = series[chosen], found.take(chosen)
        if len(found) and all(kind.subject is Subject.MEASUREMENT for kind in kinds):
            found["worse"] = self.worse[series]
        return Placed(series, found)

    def records(self, layout: Layout) -> Placed:
        records, series = layout.unpack(self._records.get(layout.tag, ()))
        return Placed(series, records)

    def details(self, analysis: str, series: int) -> Any:
        stored = self.results[series].details
        return json.loads(stored).get(analysis) if stored else None

    def level_before(self, kind: FlagKind, series: Ints, subjects: Ints) -> Ints:
        """ABSENT, WATCH or CRITICAL: how each of these flags stood after the last sweep."""
        levels = {None: ABSENT, "watch": WATCH, "critical": CRITICAL}
        ids = [self.chunk.series_ids[at] if kind.per_series else None for at in series.tolist()]
        keys = zip([kind.name] * len(ids), ids, subjects.tolist(), strict=True)
        return np.array([levels[self.held.get(key)] for key in keys], dtype=np.int64)

    @cached_property
    def _records(self) -> dict[bytes, list[bytes]]:
        return unbundle([result.records or b"" for result in self.results])

    @cached_property
    def _findings(self) -> Placed:
        found, series = FINDING.unpack(result.findings for result in self.results)
        return Placed(series, found)


class Analysis:
    name: str
    kinds: tuple[FlagKind, ...] = ()

    def read(self, connection: Connection, part_type_id: int) -> Any:
        """Anything more that the second step needs from the database."""
        return None

    def of_series(self, fitted: FittedSeries) -> SeriesOutput:
        return SeriesOutput()

    def of_failed_series(self, sample: Sample) -> SeriesOutput:
        """What can still be said of a series whose analysis raised an error."""
        return SeriesOutput()

    def of_part_type(self, part: WholePartType, critical_q: float) -> PartTypeOutput:
        return PartTypeOutput()

    def series_notices(self, details: Any) -> list[Notice]:
        """A series' warnings, from the details that `of_series` gave for it."""
        return []


def on_measurements(
    kind: FlagKind, among: Points, points: Ints, **fields: Floats | Ints | int
) -> Placed:
    """Findings about `points`, which index `among.batch`."""
    series = among.batch.series_of_point[points]
    findings = FINDING.new(
        len(points),
        kind=kind.code,
        subject=among.measurement_ids(points),
        component_id=among.components[points],
        age=among.batch.ages[points],
        value=among.batch.values[points],
        **fields,
    )
    return Placed(series, findings)
