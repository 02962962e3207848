"""A regression with all diagnostics at 10,000 × 20, against statsmodels' OLSInfluence.

statsmodels refits once for each row to get DFFITS and DFBETAS, so this takes minutes.
"""

import tracemalloc

import numpy as np
import statsmodels.api as sm
from statsmodels.stats.outliers_influence import OLSInfluence

from benchmarks.measure import report, seconds
from driftband.stats.regression.report import regress
from validation.regression_cases import as_problem, simulate

ROWS, REGRESSORS = 10_000, 20


def main() -> None:
    x, y = simulate(0, ROWS, REGRESSORS)
    table, model = as_problem(x, y)
    frames = []

    def statsmodels_influence() -> None:
        frames.append(OLSInfluence(sm.OLS(y, sm.add_constant(x)).fit()).summary_frame())

    ours = seconds(lambda: regress(table, model))
    theirs = seconds(statsmodels_influence, repeats=1)

    tracemalloc.start()
    result = regress(table, model)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    np.testing.assert_allclose(result.influence.dfbetas, frames[0].filter(like="dfb_"), atol=1e-9)

    size = f"{ROWS:,} × {REGRESSORS}"
    report(
        "Regression with all diagnostics: times as fast as statsmodels' OLSInfluence",
        theirs / ours,
        f"{size}: {ours:.3g} s from the table's cells, against {theirs:.3g} s",
        at_least=10,
    )
    report(
        "Its peak memory over that of one n × n matrix",
        peak / (8 * ROWS**2),
        f"{size}: {peak / 1e6:.0f} MB",
        at_most=0.1,
    )


if __name__ == "__main__":
    main()
