"""The maximum-likelihood estimate of ρ in the variance σe²(1 + ρ·age)."""

from dataclasses import dataclass

import numpy as np

from driftband.stats.arrays import Bools, Floats, Ints
from driftband.stats.batch import SeriesBatch
from driftband.stats.least_squares import Rows
from driftband.stats.likelihood import Likelihood, largest_log_growth, largest_rho
from driftband.stats.roots import find_roots
from driftband.stats.status import Status, screen

# Peaks are sought between nodes at most this far apart in log growth.
_SPACING = 0.45
_NODE_COUNTS = (8, 16, 32)
_FINE_NODE_COUNT = 256


@dataclass(frozen=True)
class VarianceRatios:
    rho: Floats
    at_bound: Bools
    gain: Floats
    """Profile log-likelihood at `rho` less that at 0: half the likelihood ratio statistic."""


def estimate_variance_ratios(batch: SeriesBatch) -> VarianceRatios:
    """ρ̂ of every series, whatever the R test says; NaN for one that cannot be fitted."""
    rho, gain = np.full((2, len(batch)), np.nan)
    at_bound = np.zeros(len(batch), dtype=bool)
    for screened in screen(batch, batch.counts >= 3):
        rows = screened.rows.take(screened.status[screened.has_line] == Status.OK)
        found = estimate_rows(rows)
        rho[rows.series], gain[rows.series] = found.rho, found.gain
        at_bound[rows.series] = found.at_bound
    return VarianceRatios(rho, at_bound, gain)


def estimate_rows(rows: Rows) -> VarianceRatios:
    """The highest peak of the profile likelihood over 0 ≤ ρ·(oldest age) ≤ 10⁶.

    A measurement at age 0 lets the likelihood climb without bound as the line is pulled through
    it. There the cap counts only if there is no other peak.
    """
    likelihood = Likelihood.of(rows)
    cap = largest_log_growth(rows)
    from_zero = rows.youngest == 0
    best, gain = np.zeros((2, len(rows)))
    sizes = np.searchsorted(np.array(_NODE_COUNTS[:-1]) - 1, cap / _SPACING)
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        best[alike], gain[alike] = _highest_peak(
            likelihood.take(alike), cap[alike], from_zero[alike], _NODE_COUNTS[size]
        )
    # Here even a shallow peak between two nodes would change the answer entirely.
    again = np.flatnonzero(from_zero & (best == cap))
    if len(again):
        best[again], gain[again] = _highest_peak(
            likelihood.take(again), cap[again], from_zero[again], _FINE_NODE_COUNT
        )
    at_bound = best == cap
    growth = np.expm1(np.where(at_bound, 0, best))
    rho = np.where(at_bound, largest_rho(rows), growth / (rows.span - growth * rows.youngest))
    return VarianceRatios(rho, at_bound, gain)


def _highest_peak(
    likelihood: Likelihood, cap: Floats, avoid_cap: Bools, node_count: int
) -> tuple[Floats, Floats]:
    nodes = cap[:, None] * np.linspace(0, 1, node_count)
    score = likelihood.score(nodes)
    rising = score > 0
    row, cell = np.nonzero(rising[:, :-1] & ~rising[:, 1:])

    def score_at(log_growth: Floats, which: Ints) -> Floats:
        return likelihood.take(row[which]).score(log_growth[:, None])[:, 0]

    ends = score[row, cell], score[row, cell + 1]
    peaks = find_roots(score_at, nodes[row, cell], nodes[row, cell + 1], 1e-9 * cap[row], ends)
    at_zero = np.flatnonzero(~rising[:, 0])
    at_cap = np.flatnonzero(rising[:, -1] & (~avoid_cap | rising.all(axis=1)))
    row = np.concatenate([at_zero, row, at_cap])
    peaks = np.concatenate([np.zeros(len(at_zero)), peaks, cap[at_cap]])
    heights = likelihood.take(row).profile(np.stack([np.zeros(len(row)), peaks], axis=1))
    gains = heights[:, 1] - heights[:, 0]
    order = np.lexsort((-gains, row))
    highest = order[np.searchsorted(row[order], np.arange(len(cap)))]
    return peaks[highest], np.maximum(gains[highest], 0)
