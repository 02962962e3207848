"""Deterioration ratios and the design of their tests."""

from fastapi import APIRouter
from pydantic import ConfigDict, Field

from driftband.api.methods.runner import MAX_POINTS, Methods, Sample, SampleBody
from driftband.api.models import Reply, ResultWarning
from driftband.errors import InvalidInput
from driftband.stats.ratio.curve import MAX_DEGREE, MAX_KNOTS
from driftband.stats.ratio.design import MAX_TESTS, design_ratio
from driftband.stats.ratio.estimate import estimate_ratio
from driftband.stats.ratio.expectation import (
    MAX_DESIGN_KNOTS,
    Expectation,
    expectation_from_data,
    expectation_from_means,
)
from driftband.stats.ratio.fieller import Shape

MAX_LISTED_TESTS = MAX_POINTS // 10

router = APIRouter()


class _RatioQuestion(SampleBody):
    numerator_at: float = Field(description="The age whose mean is divided, such as end of life.")
    denominator_at: float = Field(description="The age whose mean divides it, such as new.")
    confidence: float = Field(0.95, gt=0, lt=1)
    rho: float | None = Field(
        None,
        ge=0,
        description="The variance is proportional to 1 + rho·age. Default: the series' own, or 0.",
    )

    def rho_for(self, sample: Sample | None) -> float:
        if self.rho is not None:
            return self.rho
        return 0.0 if sample is None or sample.rho is None else sample.rho


class RatioRequest(_RatioQuestion):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "x": [0, 12, 24, 36, 48, 60, 72, 84],
                    "y": [2.01, 2.12, 2.15, 2.31, 2.33, 2.49, 2.51, 2.66],
                    "numerator_at": 84,
                    "denominator_at": 0,
                }
            ]
        }
    )

    degree: int = Field(1, ge=1, le=MAX_DEGREE, description="1 is a line.")
    knots: list[float] = Field(
        [], max_length=MAX_KNOTS, description="Ages where a spline of that degree changes course."
    )


class ConfidenceSet(Reply):
    shape: Shape = Field(
        description="`two_rays` is everything up to `lower` and everything from `upper` on."
    )
    lower: float | None = Field(description="Null where the set has no such end.")
    upper: float | None = Field(description="Null where the set has no such end.")


class AsymptoticInterval(Reply):
    center: float = Field(description="The middle of Fieller's interval, not the ratio.")
    lower: float
    upper: float


class CurveCoefficient(Reply):
    term: str
    estimate: float


class RatioReply(Reply):
    ratio: float | None = Field(description="Null when the denominator's mean is 0.")
    confidence: float
    confidence_set: ConfidenceSet = Field(description="Fieller's; exact for normal errors.")
    asymptotic_variance: float | None
    std_error: float | None = Field(description="The root of `asymptotic_variance`.")
    asymptotic_interval: AsymptoticInterval | None = Field(
        description="Null unless `confidence_set` is an interval."
    )
    numerator_mean: float
    denominator_mean: float
    coefficients: list[CurveCoefficient]
    sigma: float = Field(description="The residual standard deviation; at age 0 if rho > 0.")
    rho: float
    r_squared: float | None = Field(description="Null for constant values.")
    n: int
    degrees_of_freedom: int
    warnings: list[ResultWarning]


class RatioDesignRequest(_RatioQuestion):
    """Give earlier data (`x` and `y`, or `series_id`), or `means` and `sigma`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "means": [2.0, 2.6],
                    "sigma": 0.1,
                    "earliest": 0,
                    "latest": 84,
                    "numerator_at": 84,
                    "denominator_at": 0,
                    "n": 12,
                    "required": [42, 42],
                    "proposed": [0, 0, 12, 24, 36, 42, 42, 48, 60, 72, 84, 84],
                    "target_width": 0.1,
                }
            ]
        }
    )

    means: list[float] | None = Field(
        None,
        max_length=MAX_DESIGN_KNOTS + 2,
        description="The expected mean at `earliest`, at each knot by age, and at `latest`.",
    )
    sigma: float | None = Field(None, gt=0, description="The expected scatter of one test.")
    earliest: float | None = Field(
        None, description="First age open to tests. Default: the data's."
    )
    latest: float | None = Field(None, description="Last age open to tests. Default: the data's.")
    knots: list[float] = Field(
        [], max_length=MAX_DESIGN_KNOTS, description="Ages where the slope may change."
    )
    n: int | None = Field(
        None,
        ge=1,
        le=MAX_TESTS,
        description="Tests in all, the required included. Default: as many as `proposed` has, "
        "else as `target_width` needs, else as the data have.",
    )
    required: list[float] = Field(
        [],
        max_length=MAX_LISTED_TESTS,
        description="The age of each test that must be in the plan.",
    )
    proposed: list[float] | None = Field(
        None, max_length=MAX_LISTED_TESTS, description="The age of each test in a plan to rate."
    )
    target_width: float | None = Field(
        None, gt=0, description="The wanted upper minus lower end of the ratio's interval."
    )


class IdealShare(Reply):
    age: float
    expected_mean: float
    share: float = Field(description="Of the tests that are free to place.")


class IdealPlan(Reply):
    shares: list[IdealShare]
    n_times_variance: float
    std_error: float


class PlannedTests(Reply):
    age: float
    count: int
    required: int = Field(description="How many of `count` are required tests.")


class RatedPlan(Reply):
    n: int
    tests: list[PlannedTests]
    n_times_variance: float | None
    std_error: float | None = Field(description="Null if the plan cannot determine the curve.")
    interval_width: float | None = Field(
        description="Of Fieller's interval if the fit comes out as expected; null if unbounded."
    )
    efficiency: float = Field(
        description="Variance of `unrestricted_ideal` at this n, over its own."
    )


class RatioDesignReply(Reply):
    expected_ratio: float
    sigma: float
    rho: float
    confidence: float
    ideal: IdealPlan = Field(description="The best fractional plan, with the required tests.")
    unrestricted_ideal: IdealPlan = Field(description="The same if no test were required.")
    best: RatedPlan = Field(description="The best whole-number plan at the ideal plan's ages.")
    proposed: RatedPlan | None
    smallest: RatedPlan | None = Field(description="The first best plan within `target_width`.")
    warnings: list[ResultWarning]


@router.post("/ratio")
async def ratio(body: RatioRequest, methods: Methods) -> RatioReply:
    """Estimate the ratio of the mean at two ages, with Fieller's confidence set."""
    return await methods.run(_estimate, body, await methods.sample(body))


@router.post("/ratio/design")
async def ratio_design(body: RatioDesignRequest, methods: Methods) -> RatioDesignReply:
    """Choose the ages and the number of tests that pin a ratio down best."""
    from_data = body.means is None and body.sigma is None
    return await methods.run(_design, body, await methods.sample(body) if from_data else None)


def _estimate(body: RatioRequest, sample: Sample) -> RatioReply:
    estimate = estimate_ratio(
        sample.x,
        sample.y,
        body.numerator_at,
        body.denominator_at,
        confidence=body.confidence,
        degree=body.degree,
        knots=body.knots,
        rho=body.rho_for(sample),
    )
    return RatioReply.model_validate(estimate)


def _design(body: RatioDesignRequest, sample: Sample | None) -> RatioDesignReply:
    n = body.n
    if n is None and body.proposed is None and body.target_width is None and sample is not None:
        n = len(sample.x)
    design = design_ratio(
        _expectation(body, sample),
        body.numerator_at,
        body.denominator_at,
        n=n,
        required=body.required,
        proposed=body.proposed,
        target_width=body.target_width,
        confidence=body.confidence,
    )
    return RatioDesignReply.model_validate(design)


def _expectation(body: RatioDesignRequest, sample: Sample | None) -> Expectation:
    rho = body.rho_for(sample)
    if sample is not None:
        return expectation_from_data(
            sample.x, sample.y, body.earliest, body.latest, knots=body.knots, rho=rho
        )
    if body.x is not None or body.y is not None or body.series_id is not None:
        raise InvalidInput("Give either means and sigma, or data, not both.", field="means")
    if body.means is None or body.sigma is None or body.earliest is None or body.latest is None:
        names = ("means", "sigma", "earliest", "latest")
        missing = next(name for name in names if getattr(body, name) is None)
        raise InvalidInput(
            f"{missing} is missing: without data, give means, sigma, earliest and latest.",
            field=missing,
        )
    return expectation_from_means(
        body.means, body.sigma, body.earliest, body.latest, knots=body.knots, rho=rho
    )
