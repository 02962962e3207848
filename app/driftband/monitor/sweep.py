"""The sweep: for each part type that changed, read it, assess it, judge it and commit it whole."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from driftband import __version__
from driftband.errors import Unavailable
from driftband.logs import configure_logging
from driftband.monitor.analyses.base import WholePartType
from driftband.monitor.assess import FAILED
from driftband.monitor.commit import storing_verdict
from driftband.monitor.compute import Compute, Here, Outcome
from driftband.monitor.crew import crew_for, taken_from
from driftband.monitor.findings import ANALYSIS_VERSION
from driftband.monitor.snapshot import Snapshot, read_snapshot
from driftband.monitor.verdict import Verdict, judge
from driftband.settings import Settings
from driftband.stats.core.arrays import Ints
from driftband.stats.ranking.diagnostics import Misfit
from driftband.store import fleet, packed, results
from driftband.store.database import Database
from driftband.store.flags import Event
from driftband.store.results import Result
from driftband.store.tables.base import now

CHUNK_POINTS = 100_000
# A shorter series costs about as much as one of this many points.
_LEAST_WORK = 50

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Job:
    """One part type on its way through a sweep."""

    snapshot: Snapshot
    chunk_count: int
    outcome: Outcome
    """The results of its stale series."""


class _Share(NamedTuple):
    """What a helper reports of one part type."""

    totals: dict[str, float]
    errors: list[str]


class Sweep:
    """`totals` holds counts and timings so far, so it is of use after a failure too.

    The timings of the steps are summed over the processes that shared the work.
    """

    def __init__(
        self, database: Database, settings: Settings, compute: Compute, sweep_id: int, full: bool
    ) -> None:
        self.totals: dict[str, float] = Counter()  # type: ignore[assignment]
        self.errors: list[str] = []
        self._database = database
        self._settings = settings
        self._compute = compute
        self._id = sweep_id
        self._full = full
        # Results made under another stamp are stale, whatever their data did.
        self._stamp = (
            f"{__version__} {ANALYSIS_VERSION} {packed.all_tags()} {settings.critical_q!r}"
        )

    def run(self) -> None:
        with self._database.read() as connection:
            queue = deque(fleet.part_types_to_sweep(connection, self._stamp, self._full))
        url = self._database.url.render_as_string(hide_password=False)
        work = partial(_sweep_in_helper, url, self._settings, self._id, self._full)
        crew = crew_for(self._settings, partial(_prepare_helper, self._settings))
        if crew.size and len(queue) == 1:
            # With no other part type to take, the helpers take chunks of this one.
            self._compute = Here(crew)
        with crew.helping(queue, work) as helped:
            self.sweep_each(taken_from(queue))
        for name, share in helped:
            with self._set_aside_on_error(name):
                if isinstance(share, Exception):
                    raise share
                self.errors += share.errors
                for what, amount in share.totals.items():
                    self.totals[what] += amount

    def sweep_each(self, names: Iterable[str]) -> None:
        """Reading runs a few chunks ahead of committing, so that Dask's workers have work."""
        waiting: deque[_Job] = deque()
        for name in names:
            with self._set_aside_on_error(name):
                with self._timed("read"):
                    snapshot = read_snapshot(self._database, name)
                if snapshot is not None:
                    waiting.append(self._start(snapshot))
            while sum(job.chunk_count or 1 for job in waiting) > self._compute.lookahead:
                self._finish(waiting.popleft())
        while waiting:
            self._finish(waiting.popleft())

    def _start(self, snapshot: Snapshot) -> _Job:
        part_type = snapshot.part_type
        every = self._full or part_type.swept_with != self._stamp
        stale = np.flatnonzero([every or state.fingerprint is None for state in snapshot.states])
        sizes = np.diff(snapshot.chunk.offsets)[stale]
        chunks = list(map(snapshot.chunk.take, _in_chunks(stale, sizes)))
        return _Job(snapshot, len(chunks), self._compute.submit(chunks))

    def _finish(self, job: _Job) -> None:
        snapshot = job.snapshot
        with self._set_aside_on_error(snapshot.part_type.name):
            with self._timed("compute"):
                fresh = job.outcome()
                verdict = judge(self._whole(snapshot, fresh), self._settings.critical_q)
            with self._timed("write"):
                events = self._commit(snapshot, verdict)
            self.totals["series_analyzed"] += len(fresh)
            self.totals["series_failed"] += [result.status for result in fresh].count(FAILED)
            for event, count in Counter([event.event for event in events]).items():
                self.totals[f"flags_{event}"] += count
            if verdict.failed:
                self.errors.append(snapshot.part_type.name)

    def _whole(self, snapshot: Snapshot, fresh: list[Result]) -> WholePartType:
        by_id = {result.series_id: result for result in fresh}
        if others := [id_ for id_ in snapshot.chunk.series_ids if id_ not in by_id]:
            with self._database.read() as connection:
                by_id |= {result.series_id: result for result in results.load(connection, others)}
        return WholePartType(
            snapshot.chunk,
            [state.metric for state in snapshot.states],
            [by_id[id_] for id_ in snapshot.chunk.series_ids],
            snapshot.rule,
            snapshot.components,
            snapshot.lots,
            snapshot.held,
            snapshot.memories,
            snapshot.inputs,
        )

    def _commit(self, snapshot: Snapshot, verdict: Verdict) -> list[Event]:
        pairs = zip(snapshot.states, verdict.results, strict=True)
        listed = [result for state, result in pairs if state.size > state.undone]
        storing = storing_verdict(self._database, self._settings, snapshot, verdict, self._id)
        with storing as (connection, events, totals):
            fleet.update_part_type(
                connection,
                snapshot.part_type.id,
                swept_version=snapshot.part_type.version,
                swept_with=self._stamp,
                swept_at=now(),
                series_by_status=Counter([result.status for result in listed]),
                series_by_warning=_count_misfits(listed),
                **totals,
            )
        return events

    @contextmanager
    def _set_aside_on_error(self, name: str) -> Iterator[None]:
        """A part type that cannot be swept stays stale and stops no other; an outage stops all."""
        try:
            yield
        except Unavailable:
            raise
        except Exception:
            log.exception("A part type could not be swept", extra={"fields": {"part_type": name}})
            self.errors.append(name)

    @contextmanager
    def _timed(self, step: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.totals[f"{step}_seconds"] += time.perf_counter() - start


def _in_chunks(places: Ints, sizes: Ints) -> list[Ints]:
    """Cut series into chunks of about equal work."""
    if not len(places):
        return []
    work = np.maximum(sizes, _LEAST_WORK)
    total = int(work.sum())
    chunk_of = (work.cumsum() - work) * math.ceil(total / CHUNK_POINTS) // total
    return np.split(places, np.flatnonzero(np.diff(chunk_of)) + 1)


def _count_misfits(every: Sequence[Result]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for mask, count in Counter([result.misfits for result in every]).items():
        for misfit in Misfit(mask):
            counts[misfit.code] += count
    return counts


def _prepare_helper(settings: Settings) -> None:
    """Calling this in a helper also has it import all that a sweep needs."""
    configure_logging(settings)


def _sweep_in_helper(url: str, settings: Settings, sweep_id: int, full: bool, name: str) -> _Share:
    sweep = Sweep(database_of_process(url), settings, Here(), sweep_id, full)
    sweep.sweep_each([name])
    return _Share(sweep.totals, sweep.errors)


@cache
def database_of_process(url: str) -> Database:
    """A worker keeps its connections from one call to the next."""
    return Database(url)
