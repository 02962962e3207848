"""A part type's results in; its q-values and the flags that it should have out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from driftband.monitor.assess import optional
from driftband.monitor.findings import FINDING, KIND_NAMES, SCORE, Kind, Records, unpack
from driftband.stats.arrays import Bools, Floats, Ints
from driftband.stats.ranking import critical_findings, rank_components
from driftband.store.bulk import Row
from driftband.store.flags import WATCH_PRIORITY
from driftband.store.results import Result

SEVERITIES = ("watch", "critical")
OUT_OF_LIMIT_PRIORITY = 0

# Indexed by the sign that each names, so -1 is the last.
_SIDES = (None, "upper", "lower")
_SENSES = ("unknown", "degrading", "less_than_expected")


@dataclass(frozen=True)
class Verdict:
    q_values: dict[int, float]
    findings: Records
    """One for each flag whose condition holds; the arrays below follow it."""
    series_ids: Ints
    critical: Bools
    priority: Floats
    digest: Ints

    def keys(self) -> list[tuple[int, str, int]]:
        kinds = _named(KIND_NAMES, self.findings["kind"])
        subjects = self.findings["subject"].tolist()
        return list(zip(self.series_ids.tolist(), kinds, subjects, strict=True))

    def standings(self, places: Sequence[int]) -> list[Row]:
        """Rows of store.flags.STANDING."""
        found = self.findings[places]
        crossing = found["kind"] == Kind.LIMIT_CROSSING
        toward = found["side"] * found["worse"]
        columns = (
            _named(SEVERITIES, self.critical[places].astype(np.int64)),
            self.priority[places].tolist(),
            np.where(crossing, None, found["component_id"].astype(object)).tolist(),
            _named(_SIDES, found["side"]),
            _named((None, *_SENSES), np.where(crossing, 0, toward % 3 + 1)),
            _named((None, "spread", "trend"), np.where(crossing, (toward > 0) + 1, 0)),
            optional(found["age"]),
            optional(found["limit"]),
        )
        return list(zip(*columns, strict=True))

    def numbers(self, places: Sequence[int]) -> list[Row]:
        """Rows of store.flags.NUMBERS, then the digest."""
        found = self.findings[places]
        names = ("value", "center", "lower", "upper", "p_value", "crossing_age", "time_left")
        columns = (*(optional(found[name]) for name in names), self.digest[places].tolist())
        return list(zip(*columns, strict=True))


def judge(results: Sequence[Result], critical_q: float) -> Verdict:
    """`results` is every series of one part type."""
    scores, scored_series = unpack([result.scores for result in results], SCORE)
    findings, series = unpack([result.findings for result in results], FINDING)
    evidence = (scored_series, scores["component_id"].astype(np.int64), scores["score"].copy())
    ranking = rank_components(*evidence)

    kind = findings["kind"]
    by_trend = findings["side"] == findings["worse"]
    critical = (kind == Kind.OUT_OF_LIMIT) | (
        (kind == Kind.LIMIT_CROSSING) & (by_trend | (findings["time_left"] <= 0))
    )
    outliers = np.flatnonzero((kind == Kind.OUTSIDE_BAND) | (kind == Kind.MASKED_OUTLIER))
    critical[outliers] = critical_findings(
        ranking,
        critical_q,
        *evidence,
        series[outliers],
        findings["component_id"][outliers],
        findings["p_value"][outliers],
    )

    raised = critical | (kind != Kind.MASKED_OUTLIER)
    findings, critical = findings[raised], critical[raised]
    priority = _priority(findings, critical)
    series_ids = np.array([result.series_id for result in results], dtype=np.int64)
    return Verdict(
        dict(zip(ranking.component.tolist(), ranking.q_value.tolist(), strict=True)),
        findings,
        series_ids[series[raised]],
        critical,
        priority,
        _digest(findings, priority),
    )


def _priority(findings: Records, critical: Bools) -> Floats:
    """The order of flags: a whole number for the kind of trouble, a fraction within it."""
    kind, time_left = findings["kind"], findings["time_left"]
    crossing = kind == Kind.LIMIT_CROSSING
    benign = findings["side"] == -findings["worse"]
    tier = np.select(
        [kind == Kind.OUT_OF_LIMIT, crossing & (time_left <= 0), crossing & critical, crossing],
        [OUT_OF_LIMIT_PRIORITY, 1, 3, WATCH_PRIORITY],
        np.where(critical, 2 + 2 * benign, WATCH_PRIORITY + 1 + benign),
    )
    # In steps, because a flag's index entries are rewritten whenever its priority moves.
    surprise = np.round(-np.log10(np.fmax(np.fmin(findings["p_value"], 1), 1e-300)), 1)
    ahead = np.round(time_left / np.fmax(findings["horizon"], 1e-300), 3)
    return tier + 0.99 * np.where(crossing, ahead, 1 / (1 + surprise))


def _digest(findings: Records, priority: Floats) -> Ints:
    """The high half covers what `standings` gives, and the low half what `numbers` gives."""
    words = findings.view("<u8").reshape(len(findings), FINDING.itemsize // 8)
    first_number = list(FINDING.fields or ()).index("value")
    high = _hash(np.column_stack([words[:, :first_number], priority.view("<u8")]))
    return ((high & 0xFFFFFFFF_00000000) | (_hash(words) >> 32)).view(np.int64)


def same_standing(digest: int, other: int) -> bool:
    return digest >> 32 == other >> 32


def _hash(words: np.ndarray) -> np.ndarray:
    state = np.zeros(len(words), np.uint64)
    for column in words.T:
        for _ in range(2):
            state = (state ^ (state >> 31) ^ column) * 0x9E3779B97F4A7C15
    return state


def _named(names: Sequence[str | None], codes: Ints) -> list:  # type: ignore[type-arg]
    return np.array(names, dtype=object)[codes].tolist()
