"""Threshold compliance from indirect readings."""

from fastapi import APIRouter

from driftband.api.methods.compliance_models import (
    CompliancePowerReply,
    CompliancePowerRequest,
    ComplianceReply,
    ComplianceRequest,
    ComplianceSetting,
    OneTestSetting,
    RobustnessReply,
    RobustnessRequest,
)
from driftband.api.methods.runner import Methods
from driftband.errors import InvalidInput
from driftband.stats.compliance.calibration import ComplianceTest
from driftband.stats.compliance.constraints import (
    Constraints,
    estimate_constraints,
    given_constraints,
)
from driftband.stats.compliance.decision import decide
from driftband.stats.compliance.power import power_curves
from driftband.stats.compliance.problem import Problem, compliance_problem
from driftband.stats.compliance.robustness import robustness

router = APIRouter()


@router.post("/compliance")
async def compliance(body: ComplianceRequest, methods: Methods) -> ComplianceReply:
    """Test whether an event's level exceeds a threshold, and estimate the level."""
    return await methods.run(_decide, body)


@router.post("/compliance/power")
async def compliance_power(body: CompliancePowerRequest, methods: Methods) -> CompliancePowerReply:
    """Compare the compliance tests' power curves and F-numbers."""
    return await methods.run(_power, body)


@router.post("/compliance/robustness")
async def compliance_robustness(body: RobustnessRequest, methods: Methods) -> RobustnessReply:
    """Show the actual false-alarm rate, power and F-number of a test used at one site."""
    return await methods.run(_robustness, body)


def _decide(body: ComplianceRequest) -> ComplianceReply:
    problem, constraints = _setting(body)
    decision = decide(
        problem,
        body.readings,
        test=_test(body, constraints),
        constraints=constraints,
        confidence=body.confidence,
    )
    return ComplianceReply.model_validate(decision)


def _power(body: CompliancePowerRequest) -> CompliancePowerReply:
    problem, constraints = _setting(body)
    power = power_curves(
        problem, levels=body.levels, planned_levels=body.planned_levels, constraints=constraints
    )
    return CompliancePowerReply.model_validate(power)


def _robustness(body: RobustnessRequest) -> RobustnessReply:
    problem, constraints = _setting(body)
    result = robustness(
        problem,
        test=_test(body, constraints),
        constraints=constraints,
        planned_counts=body.planned_counts,
        planned_levels=body.planned_levels,
        site_shifts=body.site_shifts,
        site_lines=body.site_lines,
        levels=body.levels,
    )
    return RobustnessReply.model_validate(result)


def _test(body: OneTestSetting, constraints: Constraints | None) -> ComplianceTest:
    return body.test or ("bayesian" if constraints is None else "constrained")


def _setting(body: ComplianceSetting) -> tuple[Problem, Constraints | None]:
    problem = compliance_problem(
        prior_mean=body.prior_mean,
        prior_covariance=body.prior_covariance,
        error_covariance=body.error_covariance,
        reference_level=body.reference_level,
        threshold=body.threshold,
        weights=body.weights,
        calibration=[(event.level, event.readings) for event in body.calibration],
        alpha=body.alpha,
        scale=body.scale,
    )
    if body.constraints is not None:
        if body.uncalibrated is not None:
            raise InvalidInput("Give constraints or uncalibrated, not both.", field="constraints")
        given = body.constraints
        return problem, given_constraints(problem, given.slope_ratios, given.offsets)
    if body.uncalibrated is not None:
        return problem, estimate_constraints(problem, body.uncalibrated)
    return problem, None
