"""A table of metrics by components, and the metrics in it that move together."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.core.normal_scores import score_of_p
from driftband.stats.ranking.components import Scores

PARTNERS = 4
"""A metric is predicted from at most so many others. A fifth would cut the error by under 2%."""

# Two metrics need this many components in common.
FEWEST_COMPONENTS = 12
# A weaker correlation cuts the error of a prediction by less than a seventh.
_LEAST_CORRELATION = 0.5
# The chance that any two unrelated metrics of a part type pass for partners.
_LEVEL = 0.01
# Metrics that agree to half a percent of their scatter are copies of each other.
_COPY = 0.99999
# Scores are clipped here, so that no single component makes a correlation.
_CLIP = 2.0
# A metric is taken to have at least this variance, so that a few departures from an otherwise
# constant reading make no correlation either.
_LEAST_VARIANCE = 0.5
# Correlations are computed for this many metrics at a time, to bound the memory.
_ROWS = 1024
# A table of sparsely measured metrics holds at most so many cells for each reading, or in all.
_CELLS_A_READING, _FREE_CELLS = 8, 2_000_000

Singles = NDArray[np.float32]


def table_metrics(counts: Ints, components: int) -> Ints:
    """The series that go into a table, given how many components each has."""
    most = max(_CELLS_A_READING * int(counts.sum()), _FREE_CELLS) // max(components, 1)
    fullest = np.argsort(-counts, kind="stable")[:most]
    return np.sort(fullest[counts[fullest] >= FEWEST_COMPONENTS])


def tabulate(metrics: Ints, series: Ints, owner: Ints, values: Scores, components: int) -> Scores:
    """The values of the series `metrics`, one a row, with NaN where a component has none."""
    rows = np.full(max(series.max(initial=0), metrics.max(initial=0)) + 1, len(metrics))
    rows[metrics] = np.arange(len(metrics))
    table = np.full((len(metrics) + 1) * components, np.nan, dtype=values.dtype)
    table[rows[series] * components + owner] = values
    return table.reshape(-1, components)[:-1]


def any_partners(series: Ints, owner: Ints, scores: Scores, suspect: Bools) -> bool:
    """Whether the scores of any two series move together, among components that are not suspect."""
    metrics = table_metrics(np.bincount(series), len(suspect))
    table = tabulate(metrics, series, owner, scores, len(suspect))
    found = _correlations(table, ~np.isnan(table) & ~suspect)
    return any((strength > needed).any() for _, strength, needed in found)


def find_partners(scores: Floats, usable: Bools) -> Ints:
    """For each row, the rows that follow it most closely, closest first, and then −1.

    Of several copies only the first has partners or is one. The others would predict each other
    perfectly and so hide their relations with the rest.
    """
    partners = np.full((len(scores), PARTNERS), -1)
    is_copy = np.zeros(len(scores), dtype=np.bool_)
    for rows, strength, needed in _correlations(scores, usable):
        strength *= strength > needed
        row, column = np.nonzero(strength > _COPY)
        is_copy[np.maximum(rows.start + row, column)] = True
        strength[:, is_copy] = strength[is_copy[rows]] = 0
        every = np.arange(len(strength))
        for place in range(PARTNERS):
            best = strength.argmax(axis=1)
            partners[rows, place] = np.where(strength[every, best] > 0, best, -1)
            strength[every, best] = 0
    return partners


def _correlations(scores: Scores, usable: Bools) -> Iterator[tuple[slice, Singles, Singles]]:
    """Some rows, their absolute correlations with all others, and the most that chance explains."""
    count = len(scores)
    mask = usable.astype(np.float32)
    table = np.where(usable, np.clip(scores, -_CLIP, _CLIP), 0).astype(np.float32)
    totals = np.maximum(mask.sum(axis=1, keepdims=True), 1)
    table -= mask * (table.sum(axis=1, keepdims=True) / totals)
    squares = table * table
    is_complete = bool((usable == usable[:1]).all())
    bar = np.float32(score_of_p(np.array(_LEVEL / max(count * (count - 1) / 2, 1))))
    if is_complete:
        table /= np.sqrt(np.maximum(squares.sum(axis=1, keepdims=True), _LEAST_VARIANCE * totals))
    for start in range(0, count, _ROWS):
        rows = slice(start, start + _ROWS)
        # The copy keeps NumPy from its routine for symmetric products, which is slower here.
        strength = table[rows].copy() @ table.T
        np.abs(strength, out=strength)
        shared = totals[:1]
        if not is_complete:
            shared = mask[rows] @ mask.T
            least = _LEAST_VARIANCE * np.maximum(shared, FEWEST_COMPONENTS)
            strength /= np.sqrt(np.maximum(squares[rows] @ mask.T, least))
            strength /= np.sqrt(np.maximum(mask[rows] @ squares.T, least))
            strength *= shared >= FEWEST_COMPONENTS
        # Fisher's transformation, with one more degree of freedom gone to the trend.
        needed = np.tanh(bar / np.sqrt(np.maximum(shared - 4, 1)))
        np.fill_diagonal(strength[:, start:], 0)
        yield rows, strength, np.maximum(needed, _LEAST_CORRELATION)
