"""How often the studentized B-basis value held in simulation, and the warnings that follow."""

import math
from dataclasses import dataclass

from driftband.errors import Notice
from driftband.stats.basis.design import Design

ADVISED_FORMULATIONS = 20
TAIL_TESTS_PER_COEFFICIENT = 2
TESTS_EACH = (5, 10, 20, 30)
# Percent, by formulations and TESTS_EACH. The validation run fails if its own figures differ.
STUDENTIZED_COVERAGE = {
    5: (33, 35, 39, 43),
    10: (67, 76, 82, 85),
    20: (88, 90, 90, 91),
    50: (91, 91, 92, 93),
}


@dataclass(frozen=True)
class MeasuredCoverage:
    formulations: int
    tests_each: int
    coverage: float


def measured_coverage(design: Design) -> MeasuredCoverage:
    """The largest simulated study that is no larger than this one, or else the smallest."""
    size = len(design.points)
    formulations = max((row for row in STUDENTIZED_COVERAGE if row <= size), default=5)
    tests = max((each for each in TESTS_EACH if each * size <= design.test_count), default=5)
    percent = STUDENTIZED_COVERAGE[formulations][TESTS_EACH.index(tests)]
    return MeasuredCoverage(formulations, tests, percent / 100)


def size_warnings(design: Design, level: float) -> list[Notice]:
    """Where the study is too small for the paper's three bounds, which are asymptotic."""
    formulations, coefficients = design.points.shape
    if formulations >= ADVISED_FORMULATIONS:
        advised = math.ceil(round(TAIL_TESTS_PER_COEFFICIENT * coefficients / level, 6))
        message = (
            f"{design.test_count} tests put too few below the {level:g} quantile to fit "
            f"{coefficients} coefficients there, so these basis values are too high far more often "
            f"than stated. Use method=calibrated, or {advised:,} tests or more."
        )
        return [Notice("few_tail_tests", message)] if design.test_count < advised else []
    cell = measured_coverage(design)
    return [
        Notice(
            "few_formulations",
            f"With {formulations} formulations, fewer than {ADVISED_FORMULATIONS}, these basis "
            "values are too high far more often than stated. On simulated data with "
            f"{cell.formulations} formulations of {cell.tests_each} tests, the studentized B-basis "
            f"value had a coverage of {cell.coverage:.0%}, not 95%. Use method=calibrated.",
        )
    ]


def leak_warnings(design: Design) -> list[Notice]:
    """Where the covariates know the response."""
    formulations, coefficients = design.points.shape
    warnings = []
    if design.test_columns and formulations == coefficients:
        warnings.append(
            Notice(
                "saturated_fit",
                f"With as many coefficients as formulations ({coefficients}), the mean of the "
                "other tests gives each test away: the fit looks far better than it is, and the "
                "percentiles are too high. Do not design to these values.",
            )
        )
    if design.reuses_response:
        warnings.append(
            Notice(
                "response_in_covariates",
                "Tests are predicted from summaries that include them, which flatters the fit and "
                "raises the basis values. Prefer covariate_tests=leave_one_out.",
            )
        )
    return warnings


def tail_warnings(design: Design, level: float, confidence: float) -> list[Notice]:
    """Warn where even the lowest of all tests, pooled, would not be a bound on the quantile."""
    needed = math.ceil(math.log1p(-confidence) / math.log1p(-level))
    if design.test_count >= needed:
        return []
    return [
        Notice(
            "thin_tail",
            f"{design.test_count} tests cannot bound the {level:g} quantile without assumptions "
            f"about the shape of the tail; that takes {needed}. The basis values extrapolate.",
        )
    ]
