"""When each component will fail, by what its part type's failures have shown."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from driftband.errors import Notice, some
from driftband.ingest.ages import event_ages
from driftband.monitor.analyses.approaching import approaching, approaching_kind
from driftband.monitor.analyses.base import (
    NO_SERIES,
    Analysis,
    PartTypeOutput,
    Placed,
    WholePartType,
)
from driftband.stats.core.arrays import Ints
from driftband.stats.life.failures.evidence import Evidence
from driftband.stats.life.failures.histories import Histories, Readings
from driftband.stats.life.failures.learning import MIN_FAILURES, Fleet, learn
from driftband.stats.life.failures.model import Forecasts, Model
from driftband.stats.life.failures.packing import from_arrays, to_arrays
from driftband.stats.life.failures.record import Record
from driftband.stats.life.outlook import chance_within
from driftband.stats.life.paths.times import HIGH, LOW, MEDIAN
from driftband.store import events
from driftband.store.forecasts import FORECAST
from driftband.store.memories import Memory
from driftband.store.packed import Records

# Raise it when `Lessons` or anything in it changes, so that every part type is learnt again.
MEMORY_VERSION = 1
# Where the rule has no horizon, this share of the median age at failure stands in for it.
_HORIZON_IN_LIVES = 0.5
_WARNING_IN_HORIZONS = 0.2
# The health plot shows this many of the failed components, each at this many ages.
_CURVES, _CURVE_POINTS = 100, 60

APPROACHING_FAILURE = approaching_kind(
    "approaching_failure",
    code=9,
    label="Approaching failure",
    outcome=lambda flag: "fail",
    per_series=False,
)


class End(NamedTuple):
    failed: bool
    """Otherwise it was retired."""
    age: float | None


@dataclass(frozen=True)
class Lessons:
    """What one learning left. It is kept from sweep to sweep until its evidence is outdated."""

    model: Model
    evidence: Evidence
    by_metrics: Record
    by_age: Record
    judged_to: float
    series_ids: Ints
    """Of the metrics that carry the signal, in the model's order."""
    curves: Histories
    """The health of some failed components, each named by its id."""

    @classmethod
    def recalled(cls, memory: Memory | None) -> "Lessons | None":
        if memory is None or memory.version != MEMORY_VERSION or not memory.arrays:
            return None
        return from_arrays(cls, memory.arrays, "lessons")


class FromFailures(Analysis):
    """Its memory's summary counts the failures, and lists the doubts about single components."""

    name = "failures"
    kinds = (APPROACHING_FAILURE,)

    def read(self, connection: Connection, part_type_id: int) -> dict[int, End]:
        """By component id. Empty if none has failed, since there is then nothing to learn."""
        ended = events.standing_in(connection, part_type_id, ["failed", "retired"])
        if all(event.kind == "retired" for event in ended):
            return {}
        ages = event_ages(connection, ended)
        # A component that failed and was retired counts as failed, so failures come last.
        ended.sort(key=lambda event: event.kind == "failed")
        return {event.component_id: End(event.kind == "failed", ages[event.id]) for event in ended}

    def of_part_type(self, part: WholePartType, critical_q: float) -> PartTypeOutput:
        ends: dict[int, End] = part.inputs[self.name]
        if not ends:
            return PartTypeOutput()
        fleet, series_ids = _fleet(part, ends)
        summary: dict[str, Any] = {
            "failures": sum(end.failed for end in ends.values()),
            "usable_failures": int((fleet.failed & fleet.followed).sum()),
            "with_repeats": int(fleet.shows_wear.sum()),
        }
        notices = _left_out(part, ends)
        if summary["with_repeats"] < MIN_FAILURES:
            notices.append(Notice("too_few_failures", too_few_failures(summary["with_repeats"])))
            return PartTypeOutput(notices=notices, memory=Memory(summary, version=MEMORY_VERSION))

        horizon, warning_time = _times(part, fleet)
        ahead = max(horizon, warning_time) or _usual_horizon(fleet)
        lessons = Lessons.recalled(part.memories.get(self.name))
        if lessons is None or _is_outdated(lessons, fleet, series_ids, ahead):
            lessons = _learn(fleet, series_ids, ahead)
        places = {id_: place for place, id_ in enumerate(series_ids.tolist())}
        used = np.array([places[id_] for id_ in lessons.series_ids.tolist()], dtype=np.int64)
        serving = part.components.serves(fleet.ids)
        readings = fleet.readings.where(serving[fleet.readings.component]).of_metrics(used)
        found = lessons.model.forecast(readings, fleet.ids)
        records = _records(found, fleet.ids, horizon, warning_time)
        forecasts = Placed(np.full(len(records), NO_SERIES), records)

        doubts = _doubts(found, fleet.ids)
        summary["unlike"] = {str(id_): reasons for id_, reasons in doubts.items()}
        if lessons.model.wear is None:
            notices.append(Notice("no_failure_signal", NO_SIGNAL))
        if doubts:
            serials = some(part.components.serials_of(doubts))
            message = (
                f"Unlike any component that the forecasts of failure were learnt from: {serials}. "
                "The record does not speak for their forecasts. Each one's page says what differs."
            )
            notices.append(Notice("unlike_those_learnt", message))
        return PartTypeOutput(
            [approaching(part, APPROACHING_FAILURE, forecasts)],
            forecasts=forecasts,
            notices=notices,
            memory=Memory(summary, to_arrays(lessons, "lessons"), MEMORY_VERSION),
        )


NO_SIGNAL = (
    "In cross-validation the metrics did not clearly beat age alone, so failures are forecast from "
    "age alone. More failures, or a metric that changes before a failure, could change that."
)


def too_few_failures(with_repeats: int) -> str:
    return (
        f"Learning from failures needs {MIN_FAILURES} failed components that were each measured "
        f"at two ages or more, and this part type has {with_repeats}. Record "
        f"{MIN_FAILURES - with_repeats} more, with the age or the date of each failure."
    )


def _fleet(part: WholePartType, ends: Mapping[int, End]) -> tuple[Fleet, Ints]:
    """Also each metric's id. All go by name, so the order of imports changes nothing."""
    measured = part.sample.measured
    # A failure of unknown age is neither a survivor nor something to learn from.
    unplaced = {id_ for id_, end in ends.items() if end.failed and end.age is None}
    by_serial = sorted(zip(part.components.serials, part.components.ids.tolist(), strict=True))
    kept = [id_ for _, id_ in by_serial if id_ not in unplaced]
    ids = np.array(kept, dtype=np.int64)
    numbers = np.full(part.components.ids.max() + 1, -1)
    numbers[ids] = np.arange(len(ids))
    by_name = np.array(sorted(range(len(part)), key=part.metrics.__getitem__), dtype=np.int64)
    batch = measured.batch
    metric = np.argsort(by_name)[batch.series_of_point]
    readings = Readings(numbers[measured.components], metric, batch.ages, batch.values)
    failed = np.array([id_ in ends and ends[id_].failed for id_ in kept], dtype=np.bool_)
    # A retirement of unknown age is put at 0, which counts as at the last reading.
    end = np.array([ends[id_].age or 0.0 if id_ in ends else np.nan for id_ in kept])
    fleet = Fleet(readings.where(readings.component >= 0), ids, failed, end)
    return fleet, np.array(part.chunk.series_ids, dtype=np.int64)[by_name]


def _left_out(part: WholePartType, ends: Mapping[int, End]) -> list[Notice]:
    ageless = part.components.serials_of(id_ for id_, end in ends.items() if end == End(True, None))
    message = (
        f"Nothing is learnt from the failure of {some(ageless)}, because its date gives no age. "
        "Forecasts are too hopeful while failures are left out: record each with its age."
    )
    return [Notice("failure_without_age", message)] if ageless else []


def _times(part: WholePartType, fleet: Fleet) -> tuple[float, float]:
    """The horizon and the warning time."""
    horizon = _usual_horizon(fleet) if part.rule.horizon is None else part.rule.horizon
    warning_time = part.rule.time_to_warn
    return horizon, _WARNING_IN_HORIZONS * horizon if warning_time is None else warning_time


def _usual_horizon(fleet: Fleet) -> float:
    """To one digit, so that it does not move with every failure."""
    return float(f"{_HORIZON_IN_LIVES * np.median(fleet.end[fleet.shows_wear]):.1g}")


def _is_outdated(lessons: Lessons, fleet: Fleet, series_ids: Ints, horizon: float) -> bool:
    measured = series_ids[np.flatnonzero(np.bincount(fleet.usable.metric))]
    lost_a_metric = not np.isin(lessons.series_ids, measured).all()
    return lost_a_metric or lessons.evidence.is_outdated(fleet, series_ids, horizon)


def _learn(fleet: Fleet, series_ids: Ints, horizon: float) -> Lessons:
    learnt = learn(fleet, horizon)
    wear, health = learnt.model.wear, learnt.health
    shown = slice(None, None, len(health.first) // (_CURVES + 1) + 1)
    spans = np.linspace(health.first[shown], health.last[shown], _CURVE_POINTS)
    rows = np.unique(spans.round().astype(np.int64))
    return Lessons(
        learnt.model,
        Evidence.of(fleet, series_ids, horizon),
        learnt.by_metrics,
        learnt.by_age,
        learnt.judged_to,
        series_ids[wear.signal.metrics] if wear else series_ids[:0],
        Histories(fleet.ids[health.component[rows]], health.age[rows], health.values[rows]),
    )


def _records(found: Forecasts, ids: Ints, horizon: float, warning_time: float) -> Records:
    # The last digits depend on which other components were forecast in the same batch. Dropping
    # them spares a forecast from being stored again when nothing of its own has changed.
    fraction, exponent = np.frexp(found.quantiles)
    quantiles = np.ldexp(fraction.astype(np.float32).astype(np.float64), exponent)
    # A quantile too large for its 32 bits becomes infinity, which means never.
    with np.errstate(over="ignore"):
        return FORECAST.new(
            len(quantiles),
            component_id=ids[found.component],
            last_age=found.last_age,
            time_left=quantiles[:, MEDIAN],
            time_left_low=quantiles[:, LOW],
            time_left_high=quantiles[:, HIGH],
            probability=chance_within(quantiles, np.array([warning_time]))[:, 0],
            warning_time=warning_time,
            horizon=horizon,
            quantiles=quantiles,
        )


def _doubts(found: Forecasts, ids: Ints) -> dict[int, list[str]]:
    """For the components that have any, the ways in which they are unlike the rest."""
    doubts: dict[int, list[str]] = {}
    for reason, applies in found.unlike.items():
        for id_ in ids[found.component[applies]].tolist():
            doubts.setdefault(id_, []).append(reason)
    return doubts
