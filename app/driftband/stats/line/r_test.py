"""The R test of whether variance grows with age (Myhre, Jeske, Rennie and Bi 2009).

R is the mean age, weighted by the squared ordinary residuals; a large R rejects a constant
variance. Its null distribution depends on the ages alone.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from driftband.errors import InvalidInput
from driftband.stats.core.arrays import Bools, Floats
from driftband.stats.core.batch import PIECE_CELLS
from driftband.stats.line import tail_probability
from driftband.stats.line.least_squares import Rows
from driftband.stats.line.quadratic_form import QuadraticForms

Method = Literal["auto", "exact", "saddlepoint"]

# R is a constant if its whole range is within this share of the oldest age.
_ROUNDING = 1e-13


def r_test_rows(rows: Rows) -> tuple[Floats, Floats]:
    """R and its p-value, which is NaN where the ages make R a constant."""
    r = np.vecdot(rows.residuals * rows.positions, rows.residuals) / rows.squares
    forms = QuadraticForms.of(rows.positions, rows.present, rows.counts, r)
    rounding = _ROUNDING * (1 + rows.youngest / rows.span)
    return rows.youngest + rows.span * r, _p_values(forms, rounding, "auto")


def r_p_value(ages: ArrayLike, r: ArrayLike, method: Method = "auto") -> Floats:
    """P(R > r) under a constant variance, in the shape of `r`; NaN if R is a constant.

    "exact" is good to about 1e-9 of the p-value. "auto", which sweeps use, takes the saddlepoint
    approximation where that is safe and a coarser exact integral elsewhere.
    """
    if method not in get_args(Method):
        raise InvalidInput(
            f"method is {method!r}; it must be one of {', '.join(get_args(Method))}.",
            field="method",
        )
    positions, youngest, span = _positions(ages)
    shape = np.shape(r)
    with np.errstate(over="ignore"):
        wanted = np.clip((np.ravel(r) - youngest) / span, -1, 2)
    if np.isnan(wanted).any():
        raise InvalidInput("r is NaN; it must be a number.", field="r")
    p_values = np.empty(len(wanted))
    at_once = max(1, PIECE_CELLS // len(positions))
    for first in range(0, len(wanted), at_once):
        part = slice(first, first + at_once)
        forms = _one_design(positions, wanted[part])
        rounding = np.full(len(forms), _ROUNDING * (1 + abs(youngest) / span))
        p_values[part] = _p_values(forms, rounding, method)
    return p_values.reshape(shape)[()]


def r_range(ages: ArrayLike) -> tuple[float, float]:
    """The least and the greatest value that R can take at these ages."""
    positions, youngest, span = _positions(ages)
    forms = _one_design(positions, np.zeros(1))
    least, greatest = -forms.negated().largest_eigenvalue()[0], forms.largest_eigenvalue()[0]
    return float(youngest + span * least), float(youngest + span * greatest)


def _positions(ages: ArrayLike) -> tuple[Floats, float, float]:
    given = np.asarray(ages, dtype=np.float64).ravel()
    if len(given) < 3:
        raise InvalidInput(f"There are {len(given)} ages; the R test needs 3.", field="ages")
    youngest = float(given.min())
    span = float(given.max()) - youngest
    if not 0 < span < np.inf:
        raise InvalidInput("The ages must be finite and not all equal.", field="ages")
    return (given - youngest) / span, youngest, span


def _one_design(positions: Floats, r: Floats) -> QuadraticForms:
    rows = np.tile(positions, (len(r), 1))
    return QuadraticForms.of(rows, np.ones_like(rows), np.full(len(r), len(positions)), r)


def _p_values(forms: QuadraticForms, rounding: Floats, method: Method) -> Floats:
    p_values = np.full(len(forms), np.nan)
    (mean, variance, third), slight = _cumulants(forms)
    testable = forms.counts > 3
    if slight.any():
        # Here the moments have cancelled to rounding error, so the extreme eigenvalues decide.
        doubtful = forms.take(slight)
        extent = doubtful.largest_eigenvalue() + doubtful.negated().largest_eigenvalue()
        testable[slight] &= extent > rounding[slight]
    if method == "saddlepoint":
        p_values[testable] = tail_probability.saddlepoint(forms.take(testable))
        return p_values
    if method == "auto":
        plain = testable & ~slight
        p_values[plain] = tail_probability.trusted_saddlepoint(
            forms.take(plain), (mean[plain], variance[plain], third[plain])
        )
    rest = testable & np.isnan(p_values)
    if rest.any():
        quadrature = tail_probability.QUICK if method == "auto" else tail_probability.PRECISE
        # The integral's error is relative, so it is spent on the smaller tail.
        low = mean[rest] > 0
        tail = tail_probability.inverted(forms.take(rest).negated(low), quadrature)
        p_values[rest] = np.where(low, 1 - tail, tail)
    return p_values


def _cumulants(forms: QuadraticForms) -> tuple[tuple[Floats, Floats, Floats], Bools]:
    """The form's first three cumulants, and whether its eigenvalues hardly differ."""
    df, shift = forms.counts - 2, forms.mean_gap
    squares, first, second, third = forms.eigenvalue_sums()
    cumulants = (
        first + df * shift,
        2 * (second + shift * (2 * first + df * shift)),
        8 * (third + shift * (3 * second + shift * (3 * first + df * shift))),
    )
    return cumulants, second - first**2 / df <= 1e-9 * squares
