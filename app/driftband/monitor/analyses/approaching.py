"""From forecasts to flags, alike for every analysis that forecasts a component's time left."""

from collections.abc import Callable

import numpy as np

from driftband.monitor.analyses.base import (
    ABSENT,
    CRITICAL,
    Placed,
    Raised,
    WholePartType,
)
from driftband.monitor.columns import rounded
from driftband.monitor.findings import FINDING
from driftband.monitor.kinds import (
    FlagFields,
    FlagKind,
    Subject,
    Tier,
    rough,
    share_of_horizon,
    within_tier,
)
from driftband.stats.core.arrays import Bools, Floats
from driftband.store.packed import Records

# A flag turns critical above an even chance, and is raised once the early end of the 90% range is
# within the warning time. Each new reading moves a forecast a little, so a flag stays as it is
# until the forecast has clearly receded: to odds of two to one against, and to a quarter beyond
# the warning time.
CRITICAL_ABOVE, STAYS_CRITICAL_ABOVE = 0.5, 1 / 3
STAYS_WITHIN = 1.25
# A decided flag reopens once it has come a quarter of its finding's horizon closer. Twice the
# warning time as that horizon reopens it at most twice before its time is up.
_HORIZON_IN_WARNING_TIMES = 2


def approaching_kind(
    name: str, code: int, label: str, outcome: Callable[[FlagFields], str], per_series: bool
) -> FlagKind:
    """`outcome` completes "Serial 7 is expected to …"."""

    def sentence(flag: FlagFields) -> str:
        unit, details = flag["age_unit"], flag["details"]
        times = flag["time_left"], details["time_left_low"], details["time_left_high"]
        return (
            f"Serial {flag['serial']} {time_in_words(outcome(flag), flag['age'], unit, *times)}. "
            f"The chance within {details['warning_time']:.6g} {unit} is "
            f"{percent(details['probability'])}."
        )

    return FlagKind(
        name, code, label, Subject.COMPONENT, _order, sentence, per_series=per_series, gathered=True
    )


def time_in_words(
    outcome: str,
    last_age: float,
    unit: str,
    median: float | None,
    low: float | None,
    high: float | None,
) -> str:
    """Completes "Serial 7 …". A time of None is beyond the horizon."""
    since = f"after its last test at {last_age:.6g} {unit}"
    if low is None:
        return f"is not expected to {outcome} within the horizon"
    if median is None:
        return f"may {outcome} as soon as {rough(low)} {unit} {since}"
    span = f"{rough(low)} or more" if high is None else f"{rough(low)} to {rough(high)}"
    return f"is expected to {outcome} about {rough(median)} {unit} {since} (90% range: {span})"


def percent(probability: float) -> str:
    """A forecast is never certain, so this never says 0% or 100%."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def _order(findings: Records, critical: Bools) -> Floats:
    tier = np.where(critical, Tier.IMMINENT, Tier.WATCH_FORECAST)
    return within_tier(tier, share_of_horizon(findings))


def in_service(part: WholePartType, forecasts: Placed) -> Placed:
    """Without the forecasts of components that have failed or were retired."""
    kept = part.components.serves(forecasts.records["component_id"])
    return Placed(forecasts.series[kept], forecasts.records[kept])


def within_horizon(forecasts: Records, name: str) -> Floats:
    """One of the three times, with NaN where it is beyond the horizon."""
    times = forecasts[name]
    return np.where(np.isfinite(times) & (times <= forecasts["horizon"]), times, np.nan)


def approaching(part: WholePartType, kind: FlagKind, forecasts: Placed) -> Raised:
    """The flags that these records of store.forecasts.FORECAST call for."""
    series, found = forecasts
    soonest, warning_time = found["time_left_low"], found["warning_time"]
    near = np.flatnonzero(
        (soonest <= STAYS_WITHIN * warning_time) | (found["probability"] > STAYS_CRITICAL_ABOVE)
    )
    series, found = series[near], found[near]
    before = part.level_before(kind, series, found["component_id"])
    bar = np.where(before == CRITICAL, STAYS_CRITICAL_ABOVE, CRITICAL_ABOVE)
    critical = found["probability"] > bar
    raised = critical | (soonest[near] <= warning_time[near]) | (before != ABSENT)
    series, found = series[raised], found[raised]

    time_left = within_horizon(found, "time_left")
    findings = FINDING.new(
        len(found),
        kind=kind.code,
        side=found["side"],
        worse=found["side"],
        subject=found["component_id"],
        component_id=found["component_id"],
        age=found["last_age"],
        limit=found["limit"],
        crossing_age=found["last_age"] + time_left,
        time_left=time_left,
        horizon=_HORIZON_IN_WARNING_TIMES * found["warning_time"],
    )
    columns = {
        "time_left_low": rounded(within_horizon(found, "time_left_low")),
        "time_left_high": rounded(within_horizon(found, "time_left_high")),
        "probability": rounded(found["probability"]),
        "warning_time": found["warning_time"].tolist(),
    }
    details = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return Raised(kind, series, findings, critical[raised], details)
