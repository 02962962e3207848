"""Measurements that count, but that no fit can use: bounds, and values that the scale rules out."""

from typing import Any

import numpy as np

from driftband.errors import Notice
from driftband.monitor.analyses.base import (
    Analysis,
    FittedSeries,
    PartTypeOutput,
    SeriesOutput,
    WholePartType,
)
from driftband.stats.bands.scales import SCALES, can_take

_NAMED = 5
_BIAS = {
    "below": "too high, and too narrow on its low side",
    "above": "too low, and too narrow on its high side",
    "both": "too narrow",
}


class LeftOut(Analysis):
    name = "left_out"

    def of_series(self, fitted: FittedSeries) -> SeriesOutput:
        sample = fitted.sample
        live = sample.live.batch
        details: dict[int, Any] = {}
        for series in np.flatnonzero(live.counts > sample.batch.counts).tolist():
            points = sample.live.records[live.offsets[series] : live.offsets[series + 1]]
            scale = sample.scale[series]
            off_scale = points[(points["bound"] == 0) & ~can_take(scale, points["value"])]
            details[series] = {
                "below": int(np.count_nonzero(points["bound"] < 0)),
                "above": int(np.count_nonzero(points["bound"] > 0)),
                "off_scale": len(off_scale),
                "scale": SCALES[scale],
                "examples": off_scale[["age", "value"]][:_NAMED].tolist(),
            }
        return SeriesOutput(details=details)

    def of_part_type(self, part: WholePartType, critical_q: float) -> PartTypeOutput:
        affected = [
            at
            for at, result in enumerate(part.results)
            if result.details and part.details(self.name, at)
        ]
        if not affected:
            return PartTypeOutput()
        message = (
            f"In {len(affected):,} of {len(part):,} series, some readings are left out of the fit. "
            "They are bounds such as <0.01, or values that the rule's scale cannot take. They are "
            "still checked against the limits, and each series says how many it has."
        )
        return PartTypeOutput(notices=[Notice("readings_left_out", message)])

    def series_notices(self, details: Any) -> list[Notice]:
        notices = []
        below, above = details["below"], details["above"]
        if below or above:
            counts = {"below a bound or not detected": below, "above a bound or overloaded": above}
            kinds = ", ".join(f"{count:,} {words}" for words, count in counts.items() if count)
            bias = _BIAS["both" if below and above else "below" if below else "above"]
            message = (
                f"Readings that are only bounds are left out of the fit: {kinds}. "
                f"So the band is likely to be {bias}. A bound beyond a limit is still flagged."
            )
            notices.append(Notice("bounds_left_out", message))
        if count := details["off_scale"]:
            named = ", ".join(f"{value:.6g} at age {age:.6g}" for age, value in details["examples"])
            more = f" and {count - _NAMED:,} more" if count > _NAMED else ""
            message = (
                f"The {details['scale']} scale cannot take {named}{more}. Such values are left out "
                "of the fit, and still checked against the limits. If they are sound, choose "
                "another scale."
            )
            notices.append(Notice("values_off_scale", message))
        return notices
