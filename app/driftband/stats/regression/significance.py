"""The analysis of variance, R², Mallows' Cp, and the t and F tests (D.8 to D.11)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from driftband.stats.regression.fit import Fit


@dataclass(frozen=True)
class Coefficient:
    term: str
    estimate: float
    std_error: float
    t_statistic: float | None
    p_value: float | None
    lower: float | None
    upper: float | None


@dataclass(frozen=True)
class Variation:
    df: int
    sum_of_squares: float

    @property
    def mean_square(self) -> float:
        return self.sum_of_squares / self.df


@dataclass(frozen=True)
class Anova:
    regression: Variation
    error: Variation
    total: Variation
    f_statistic: float | None
    p_value: float | None


@dataclass(frozen=True)
class PartialTest:
    """What one term adds to all the others."""

    term: str
    df: int
    sum_of_squares: float
    f_statistic: float | None
    p_value: float | None
    cp_without: float | None


def coefficient_table(fit: Fit, confidence: float) -> list[Coefficient]:
    reach = -float(special.stdtrit(fit.error_df, (1 - confidence) / 2))
    errors = fit.unit_errors * math.sqrt(fit.mse)
    table = []
    for name, estimate, error in zip(
        fit.design.coding.names, fit.coefficients.tolist(), errors.tolist(), strict=True
    ):
        if fit.exact:
            table.append(Coefficient(name, estimate, 0.0, None, None, None, None))
            continue
        t = estimate / error
        p_value = 2 * float(special.stdtr(fit.error_df, -abs(t)))
        lower, upper = estimate - reach * error, estimate + reach * error
        table.append(Coefficient(name, estimate, error, t, p_value, lower, upper))
    return table


def analysis_of_variance(fit: Fit) -> Anova:
    regression = Variation(fit.p - fit.intercept, fit.regression_ss)
    error = Variation(fit.error_df, fit.error_ss)
    total = Variation(fit.total_df, fit.total_ss)
    return Anova(regression, error, total, *f_test(regression, error))


def partial_tests(fit: Fit, full: Fit) -> list[PartialTest]:
    """`full` has every candidate, and gives Cp its error variance."""
    error = Variation(fit.error_df, fit.error_ss)
    tests = []
    for block in fit.design.coding.blocks:
        # These rows of R⁻¹ span what the term has that the other columns lack.
        own, _ = np.linalg.qr(fit.r_inverse[block.columns].T)
        added = Variation(len(block.columns), float(np.square(fit.effects @ own).sum()))
        cp = mallows_cp(full, fit.error_ss + added.sum_of_squares, fit.p - added.df)
        tests.append(
            PartialTest(block.term.name, added.df, added.sum_of_squares, *f_test(added, error), cp)
        )
    return tests


def f_test(added: Variation, error: Variation) -> tuple[float | None, float | None]:
    """The statistic and its p-value; None where no error is left to test against."""
    if error.sum_of_squares == 0:
        return None, None
    statistic = added.mean_square / error.mean_square
    return statistic, float(special.fdtrc(added.df, error.df, statistic))


def r_squared(fit: Fit, error_ss: float) -> float:
    """Of a model for the same response as `fit` that leaves this error."""
    if error_ss == fit.error_ss:
        return fit.regression_ss / fit.total_ss  # Keeps its digits near 0.
    return max(0.0, 1 - error_ss / fit.total_ss)


def adjusted_r_squared(fit: Fit, error_ss: float, coefficients: int) -> float:
    return 1 - (error_ss / (fit.n - coefficients)) / (fit.total_ss / fit.total_df)


def mallows_cp(full: Fit, error_ss: float, coefficients: int) -> float | None:
    """Cp = SSE(p)/MSE − n + 2p, with the MSE of the model that has every candidate."""
    if full.exact:
        return None
    return full.error_df * (error_ss / full.error_ss) - full.n + 2 * coefficients
