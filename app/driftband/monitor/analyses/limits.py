"""Measurements beyond a specification limit. This needs no fit."""

import numpy as np

from driftband.monitor.analyses.base import (
    Analysis,
    FittedSeries,
    PartTypeOutput,
    Raised,
    SeriesOutput,
    WholePartType,
    on_measurements,
)
from driftband.monitor.kinds import (
    FlagFields,
    FlagKind,
    Subject,
    Tier,
    beyond,
    reading_sentence,
    told_apart,
    within_tier,
)
from driftband.monitor.sample import Sample
from driftband.store.arrays import QUALIFIERS

# Instruments write an overload as 9.9e37.
_OVERLOAD = 9e37


def bound_words(qualifier: str, value: float, as_text: str) -> str:
    """A reading that is only a bound. Files give "not detected" as below 0."""
    if qualifier == "<" and value == 0:
        return "nothing (not detected)"
    if abs(value) >= _OVERLOAD:
        return "an overload"
    return f"{qualifier}{as_text}"


def _sentence(flag: FlagFields) -> str:
    value, _ = told_apart(flag["value"], flag["limit"])
    if qualifier := flag["details"].get("qualifier"):
        value = bound_words(qualifier, flag["value"], value)
    where = f"{beyond(flag)} the {flag['side']} limit of {flag['limit']:.15g}"
    return reading_sentence(flag, value, where)


OUT_OF_LIMIT = FlagKind(
    "out_of_limit",
    code=2,
    label="Beyond a limit",
    subject=Subject.MEASUREMENT,
    order=lambda findings, _: within_tier(Tier.BEYOND_LIMIT, np.ones(len(findings))),
    sentence=_sentence,
    always_critical=True,
)


class Limits(Analysis):
    name = "limits"
    kinds = (OUT_OF_LIMIT,)

    def of_series(self, fitted: FittedSeries) -> SeriesOutput:
        return self.of_failed_series(fitted.sample)

    def of_failed_series(self, sample: Sample) -> SeriesOutput:
        """A bound such as >1000 counts only if every value that it allows is beyond the limit."""
        found = []
        for side, limits in sample.limits.items():
            if not np.isnan(limits).all():
                live = sample.live
                limit, values = np.repeat(limits, live.batch.counts), live.batch.values
                is_beyond = values > limit if side > 0 else values < limit
                at = np.flatnonzero(is_beyond)
                at = at[live.records["bound"][at] != -side]
                found.append(on_measurements(OUT_OF_LIMIT, live, at, side=side, limit=limit[at]))
        return SeriesOutput(found)

    def of_part_type(self, part: WholePartType, critical_q: float) -> PartTypeOutput:
        series, found = part.findings(OUT_OF_LIMIT)
        bounds = part.chunk.points_of(series, found["subject"])["bound"].tolist()
        details = [{"qualifier": QUALIFIERS[bound]} if bound else None for bound in bounds]
        return PartTypeOutput([Raised(OUT_OF_LIMIT, series, found, details=details)])
