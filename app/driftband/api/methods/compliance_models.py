"""Request and reply bodies of the compliance routes."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field

from driftband.api.methods.ratio import ConfidenceSet
from driftband.api.models import Body, Reply, ResultWarning
from driftband.stats.compliance.calibration import ComplianceTest
from driftband.stats.compliance.problem import MAX_READINGS, Scale

MAX_EVENTS = 10_000

Readings = Annotated[list[float], Field(max_length=MAX_READINGS)]
Lines = Annotated[list[float], Field(max_length=2 * MAX_READINGS)]

_EXAMPLE: dict[str, Any] = {
    "prior_mean": [4.0, 4.0, 1.0, 1.0],
    "prior_covariance": [
        [0.0025, 0.00125, 0, 0],
        [0.00125, 0.0025, 0, 0],
        [0, 0, 0.0025, 0.00125],
        [0, 0, 0.00125, 0.0025],
    ],
    "error_covariance": [[0.0025, 0.00125], [0.00125, 0.0025]],
    "weights": [0.5, 0.5],
    "reference_level": 125,
    "threshold": 150,
    "alpha": 0.025,
    "scale": "log10",
}
_EXAMPLE_EVENTS = [
    {"level": 60, "readings": [3.71, 3.66]},
    {"level": 90, "readings": [3.84, 3.91]},
    {"level": 110, "readings": [3.99, 3.96]},
    {"level": 125, "readings": [4.05, 3.98]},
    {"level": 140, "readings": [4.03, 4.09]},
]


def _example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [_EXAMPLE | fields]})


class CalibrationEvent(Body):
    level: float = Field(description="Known, and untransformed.")
    readings: Readings


class GivenConstraints(Body):
    """Apart from error, each reading after the first is offset + slope ratio × the first."""

    slope_ratios: Readings
    offsets: Readings


class ComplianceSetting(Body):
    prior_mean: Lines = Field(
        description="Each reading's intercept at `reference_level`, then each reading's slope."
    )
    prior_covariance: list[Lines] | None = Field(
        None,
        max_length=2 * MAX_READINGS,
        description="Of `prior_mean`. Only the `known_lines` test does without it.",
    )
    error_covariance: list[Readings] = Field(
        max_length=MAX_READINGS, description="Of one event's readings about their lines."
    )
    weights: Readings | None = Field(
        None, description="Of the readings in the statistic: none negative, sum 1. Default: equal."
    )
    calibration: list[CalibrationEvent] = Field([], max_length=MAX_EVENTS)
    reference_level: float
    threshold: float
    alpha: float = Field(0.025, gt=0, lt=0.5, description="The false-alarm rate at the threshold.")
    scale: Scale = Field(
        "log10", description="The readings are linear in log10(level), or in the level itself."
    )
    constraints: GivenConstraints | None = Field(None, description="For the `constrained` test.")
    uncalibrated: list[Readings] | None = Field(
        None,
        max_length=MAX_EVENTS,
        description="Readings of events of unknown level, to estimate `constraints` from.",
    )


class OneTestSetting(ComplianceSetting):
    test: ComplianceTest | None = Field(
        None,
        description="Default: `constrained` with `constraints` or `uncalibrated`, else `bayesian`. "
        "`known_lines` takes `prior_mean` as exact.",
    )


class ComplianceRequest(OneTestSetting):
    model_config = _example(calibration=_EXAMPLE_EVENTS, readings=[4.23, 4.19])

    readings: Readings = Field(description="Of the event in question.")
    confidence: float | None = Field(
        None, gt=0, lt=1, description="Of the level's confidence set. Default: 1 − 2·alpha."
    )


class CompliancePowerRequest(ComplianceSetting):
    model_config = _example(
        planned_levels=[60, 90, 110, 125, 140],
        constraints={"slope_ratios": [1.0], "offsets": [0.0]},
        levels=[150, 175, 200, 250, 300],
    )

    levels: list[float] | None = Field(
        None, min_length=1, max_length=1000, description="Default: 21 from the threshold up."
    )
    planned_levels: list[float] = Field(
        [], max_length=MAX_EVENTS, description="Levels of calibration events yet to be run."
    )


class RobustnessRequest(OneTestSetting):
    model_config = _example(planned_counts=[1, 5], site_shifts=[0, 2], levels=[200])

    levels: list[float] | None = Field(
        None, max_length=100, description="For the power. Default: 6 from the threshold up."
    )
    planned_levels: list[float] | None = Field(
        None,
        max_length=MAX_EVENTS,
        description="Levels that further calibration events cycle through. Default: the reference.",
    )
    planned_counts: list[Annotated[int, Field(ge=0, le=MAX_EVENTS)]] | None = Field(
        None,
        min_length=1,
        max_length=20,
        description="Numbers of further calibration events to compare. Default: as many as "
        "`planned_levels` has, or 0, 1, 2, 3, 5, 10 and 100.",
    )
    site_shifts: list[float] | None = Field(
        None,
        min_length=1,
        max_length=20,
        description="Sites whose intercepts lie this many standard deviations above the expected. "
        "Default: −2 to 2.",
    )
    site_lines: Lines | None = Field(
        None, description="One site's true intercepts and slopes, in place of `site_shifts`."
    )


class UsedConstraints(Reply):
    slope_ratios: list[float]
    offsets: list[float]
    slope_ratio_std_errors: list[float] | None = Field(description="Null for given constants.")
    offset_std_errors: list[float] | None = Field(description="Null for given constants.")


class NormalDistribution(Reply):
    mean: list[float]
    covariance: list[list[float]]


class PredictiveDistribution(NormalDistribution):
    statistic_mean: float
    statistic_sd: float


class LevelEstimate(Reply):
    estimate: float | None
    confidence: float
    confidence_set: ConfidenceSet


class ComplianceReply(Reply):
    test: ComplianceTest
    alpha: float
    scale: Scale
    statistic: float = Field(description="The weighted reading.")
    critical_value: float
    exceeds: bool = Field(description="False means not shown to exceed, not shown to comply.")
    p_value: float
    level: LevelEstimate
    predictive: PredictiveDistribution = Field(description="Of the readings, at the threshold.")
    lines: NormalDistribution = Field(description="Intercepts, then slopes, after calibration.")
    constraints: UsedConstraints | None
    calibration_events: int
    warnings: list[ResultWarning]


class PowerAtLevel(Reply):
    level: float
    power: float


class CompliancePowerCurve(Reply):
    test: ComplianceTest
    detectable_level: float | None = Field(description="Where the power is one half.")
    f_number: float | None = Field(description="`detectable_level` over the threshold.")
    points: list[PowerAtLevel]


class CompliancePowerReply(Reply):
    curves: list[CompliancePowerCurve]
    constraints: UsedConstraints | None
    calibration_events: int = Field(description="Run and planned.")
    warnings: list[ResultWarning]


class CalibrationSpread(Reply):
    """A distribution over the readings that the planned calibration events might give."""

    mean: float
    sd: float
    q05: float
    median: float
    q90: float
    q95: float
    q99: float


class ActualPowerAtLevel(Reply):
    level: float
    power: CalibrationSpread


class RobustnessCell(Reply):
    planned_events: int
    site_shift: float | None = Field(description="Null for a site given by `site_lines`.")
    site_lines: list[float]
    false_alarm_rate: CalibrationSpread
    f_number: CalibrationSpread | None
    points: list[ActualPowerAtLevel]


class RobustnessReply(Reply):
    test: ComplianceTest
    alpha: float
    cells: list[RobustnessCell]
    warnings: list[ResultWarning]
