"""Double cross-validation (D.23): fit each random half of the rows and predict the other."""

from dataclasses import dataclass

import numpy as np

from driftband.errors import InvalidInput
from driftband.stats.regression.design import Design
from driftband.stats.regression.fit import ROUNDING, Fit, fit_design
from driftband.stats.regression.significance import r_squared


@dataclass(frozen=True)
class Half:
    rows: list[int]
    """Those that the half was fitted on."""
    coefficients: list[float]
    r_squared: float
    prediction_r_squared: float
    """On the other half, about that half's own mean."""


def cross_validate(full: Fit, seed: int) -> tuple[Half, Half]:
    """With an odd number of rows, the second half has one more."""
    needed = 2 * (full.p + 1)
    if full.n < needed:
        raise InvalidInput(
            f"Too few rows: fitting {full.p} coefficients to each half needs at least {needed}, "
            f"and there are {full.n}.",
            field="data",
        )
    # A bit generator's raw stream is the one that NumPy promises to keep across releases.
    shuffled = np.argsort(np.random.PCG64(seed).random_raw(full.n), kind="stable")
    a, b = (full.design.take(np.sort(part)) for part in np.split(shuffled, [full.n // 2]))
    try:
        return _fit_and_predict(a, b), _fit_and_predict(b, a)
    except InvalidInput as error:
        raise InvalidInput(
            f"With seed {seed}, one half cannot be fitted or scored alone, as when it lacks a "
            f"category's level. Try another seed or add rows. In that half: {error.message}",
            field="seed",
        ) from error


def _fit_and_predict(training: Design, held_out: Design) -> Half:
    fit = fit_design(training)
    response, weights = held_out.response, held_out.weights
    variation = weights @ np.square(response - np.average(response, weights=weights))
    if variation <= ROUNDING**2 * (weights @ np.square(response)):
        raise InvalidInput("The response is constant.")
    with np.errstate(over="ignore"):
        missed = float(weights @ np.square(response - fit.mean_at(held_out.matrix)) / variation)
    if not np.isfinite(missed):
        raise InvalidInput("Its predictions of the other half overflow.")
    return Half(
        rows=training.rows.tolist(),
        coefficients=fit.coefficients.tolist(),
        r_squared=r_squared(fit, fit.error_ss),
        prediction_r_squared=1 - missed,
    )
