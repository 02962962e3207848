"""The flags that the ranking raises, beside those on a band's outliers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from driftband.monitor.analyses.base import Raised, WholePartType, on_measurements
from driftband.monitor.columns import rounded
from driftband.monitor.findings import FINDING
from driftband.monitor.kinds import (
    FlagFields,
    FlagKind,
    Subject,
    Tier,
    by_surprise,
    reading_sentence,
    told_apart,
)
from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.ranking.drift import Drift
from driftband.stats.ranking.lot_comparison import RATE
from driftband.stats.ranking.lots import LotDifference
from driftband.stats.ranking.part_type import PartTypeRanking, UnusualReading
from driftband.stats.ranking.relations import BrokenRelation
from driftband.store.flags import lot_number
from driftband.store.packed import Records

SENSE_WORDS = {
    "degrading": ": worse than its age explains",
    "less_than_expected": ": less degraded than expected, so check how the part is used",
    "unknown": "",
}
# A lot's flag names this many of the metrics in which it differs, and counts the rest.
_NAMED_METRICS = 10


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _unusual_sentence(flag: FlagFields) -> str:
    way = "high" if flag["side"] == "upper" else "low"
    where = f"inside its band but unusually {way} for this metric{SENSE_WORDS[flag['sense']]}"
    return reading_sentence(flag, f"{flag['value']:.6g}", where)


def _relation_sentence(flag: FlagFields) -> str:
    details = flag["details"]
    value, expected = told_apart(flag["value"], details["expected"])
    where = f"where its {_listed(details['partners'])} would have it read about {expected}"
    return f"{reading_sentence(flag, value, where)} In the other components these move together."


def _drift_sentence(flag: FlagFields) -> str:
    details, unit = flag["details"], flag["age_unit"]
    after, before = told_apart(flag["value"], details["value_before"])
    return (
        f"Serial {flag['serial']} went from {before} to {after} on {flag['metric']} between "
        f"{details['age_before']:.6g} and {flag['age']:.6g} {unit}: a change of "
        f"{flag['value'] - details['value_before']:+.3g}, where the other components would suggest "
        f"{details['expected_change']:+.3g}."
    )


def _lot_sentence(flag: FlagFields) -> str:
    details, unit = flag["details"], flag["age_unit"]
    if details["aspect"] == "rate":
        how = (
            f"changes at another rate on {flag['metric']}: {details['own']:+.3g} for each unit of "
            f"age ({unit}), where the other lots change by {details['rest']:+.3g}"
        )
    else:
        own, rest = told_apart(details["own"], details["rest"])
        how = (
            f"reads {'higher' if flag['side'] == 'upper' else 'lower'} on {flag['metric']}: {own} "
            f"at {details['at_age']:.4g} {unit}, where the other lots read {rest}"
        )
    others, unnamed = details["metrics"][1:], details["metric_count"] - len(details["metrics"])
    if unnamed:
        others = [*others, f"{unnamed:,} more"]
    also = f" It also differs on {_listed(others)}." if others else ""
    return f"Lot {details['lot']} {how}.{also}"


def _lot_order(findings: Records, critical: Bools) -> Floats:
    """One flag stands for many components, so it leads its tier."""
    return np.where(critical, Tier.FLEET, Tier.WATCH_UNUSUAL).astype(np.float64)


UNUSUAL_READING = FlagKind(
    "unusual_reading",
    code=4,
    label="Unusual reading",
    subject=Subject.MEASUREMENT,
    order=by_surprise,
    sentence=_unusual_sentence,
    always_critical=True,
)
BROKEN_RELATION = FlagKind(
    "broken_relation",
    code=5,
    label="Broken relation",
    subject=Subject.COMPONENT,
    order=by_surprise,
    sentence=_relation_sentence,
    judged_against="how its metrics go together in the other components",
    always_critical=True,
    per_series=False,
)
UNUSUAL_DRIFT = FlagKind(
    "unusual_drift",
    code=6,
    label="Unusual drift",
    subject=Subject.COMPONENT,
    order=by_surprise,
    sentence=_drift_sentence,
    judged_against="how the other components change",
    always_critical=True,
)
LOT_DIFFERS = FlagKind(
    "lot_differs",
    code=7,
    label="Lot differs",
    subject=Subject.LOT,
    order=_lot_order,
    sentence=_lot_sentence,
    judged_against="the other lots",
    per_series=False,
)
REASONS = (UNUSUAL_READING, BROKEN_RELATION, UNUSUAL_DRIFT, LOT_DIFFERS)


def raise_reasons(part: WholePartType, ranked: PartTypeRanking) -> Iterator[Raised]:
    if ranked.unusual_readings:
        yield _unusual_readings(part, ranked.unusual_readings)
    if ranked.broken_relations:
        yield _broken_relations(part, ranked.broken_relations)
    if ranked.drifts:
        yield _drifts(part, ranked.drifts)
    if ranked.lots:
        yield _lots(part, ranked.lots)


def _on_points(
    part: WholePartType, kind: FlagKind, points: Ints, sides: Floats | Ints, p_values: Floats
) -> Raised:
    # A flag's row is rewritten when its p-value changes, so only its first digits are kept.
    series, findings = on_measurements(
        kind, part.sample.fitted, points, side=np.where(sides > 0, 1, -1),
        p_value=np.array(rounded(p_values, 2)),
    )  # fmt: skip
    findings["worse"] = part.worse[series]
    if kind.subject is Subject.COMPONENT:
        findings["subject"] = findings["component_id"]
    return Raised(kind, series, findings)


def _unusual_readings(part: WholePartType, readings: list[UnusualReading]) -> Raised:
    return _on_points(part, UNUSUAL_READING, *map(np.array, zip(*readings, strict=True)))


def _expected(part: WholePartType, points: Ints, excess: Floats) -> Floats:
    """What these points would read without their excess, which is on the band's scale."""
    batch = part.sample.batch
    return part.sample.in_units(batch.series_of_point[points], batch.values[points] - excess)


def _near(value: float, other: float) -> float:
    """`value` with as many digits as it takes to tell it from `other`."""
    return float(told_apart(value, other)[0])


def _broken_relations(part: WholePartType, relations: list[BrokenRelation]) -> Raised:
    points, excess, p_values = (
        np.array([getattr(one, name) for one in relations])
        for name in ("point", "excess", "p_value")
    )
    raised = _on_points(part, BROKEN_RELATION, points, excess, p_values)
    expected = map(_near, _expected(part, points, excess), raised.findings["value"])
    raised.details = [
        {"partners": [part.metrics[series] for series in one.partners], "expected": value}
        for one, value in zip(relations, expected, strict=True)
    ]
    return raised


def _drifts(part: WholePartType, drifts: list[Drift]) -> Raised:
    before, after, excess, p_values = map(np.array, zip(*drifts, strict=True))
    raised, plain = (
        _on_points(part, UNUSUAL_DRIFT, after, excess, p_values),
        part.sample.fitted.batch,
    )
    changes = rounded(_expected(part, after, excess) - plain.values[before], 3)
    raised.details = [
        {"age_before": plain.ages[at], "value_before": plain.values[at], "expected_change": change}
        for at, change in zip(before, changes, strict=True)
    ]
    return raised


def _lots(part: WholePartType, lots: dict[str, LotDifference]) -> Raised:
    series = np.array([one.series[0] for one in lots.values()])
    details = [{"lot": name, **_lot_details(part, one)} for name, one in lots.items()]
    findings = FINDING.new(
        len(lots),
        kind=LOT_DIFFERS.code,
        subject=[lot_number(name) for name in lots],
        side=[1 if one["own"] > one["rest"] else -1 for one in details],
        worse=part.worse[series],
        p_value=rounded(np.array([one.q_value for one in lots.values()]), 2),
    )
    critical = np.array([one.is_critical for one in lots.values()])
    return Raised(LOT_DIFFERS, series, findings, critical, details)


def _lot_details(part: WholePartType, lot: LotDifference) -> dict[str, Any]:
    """The lot's and the rest's level or rate, in the metric's own units."""
    sample, series = part.sample, np.full(2, lot.series[0])
    ages = sample.plain_ages(series, lot.ages)
    lines = [sample.in_units(series, line) for line in (lot.own, lot.rest)]
    own, rest = (
        float(np.diff(line)[0] / np.diff(ages)[0] if lot.aspect == RATE else line.mean())
        for line in lines
    )
    return {
        "aspect": "rate" if lot.aspect == RATE else "level",
        "own": _near(own, rest),
        "rest": _near(rest, own),
        "at_age": float(f"{ages.mean():.4g}"),
        "metrics": [part.metrics[one] for one in lot.series[:_NAMED_METRICS]],
        "metric_count": len(lot.series),
    }
