"""The lines whose envelope is the `calibrated` band, which allows for not knowing ρ.

The band's confidence buys z = Φ⁻¹(confidence) standard deviations of protection. A ρ whose
restricted likelihood lies d below the maximum has spent √(2d) of them, so its exact band gets the
remaining √(z² − 2d). The envelope over ρ then adds the two errors in quadrature, as a
profile-likelihood bound does, and not end to end.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from driftband.stats.arrays import Floats, Ints
from driftband.stats.band_parts import Part
from driftband.stats.batch import Block, SeriesBatch
from driftband.stats.least_squares import Rows
from driftband.stats.likelihood import Likelihood, largest_log_growth, largest_rho

# Where the lines sit between the likeliest ρ (0) and the two ends of its plausible range (±1).
_PLACES = np.array([-1, -0.85, -0.5, 0, 0.5, 0.85, 1])
LINE_COUNT = len(_PLACES)

# Widens the range of ρ, for the likelihood's small-sample error and the gaps between the lines.
_ALLOWANCE = 1.15
_NODES = np.linspace(0, 1, 13)
_ZOOMS = 2


def envelope_lines(batch: SeriesBatch, series: Ints, confidence: Floats) -> tuple[Floats, Ints]:
    """Records (part, line, series) and degrees of freedom, for the increasing `series`."""
    lines = np.empty((len(Part), LINE_COUNT, len(series)))
    df = np.empty(len(series), dtype=np.int64)
    for block in batch.blocks(series):
        places = np.searchsorted(series, block.series)
        rows = Rows.of(_without_ties_at_zero(block))
        lines[:, :, places] = _lines(rows, confidence[places]).swapaxes(1, 2)
        df[places] = rows.counts - 2
    return lines, df


def _without_ties_at_zero(block: Block) -> Block:
    """Count measurements at age 0 once if they all agree.

    They agree by rounding or by definition (a change since new). Taken at face value they would
    prove σe = 0 and close the band there.
    """
    at_zero = (block.ages == 0) & block.present
    repeats = at_zero.sum(axis=1) - 1
    if repeats.max() < 1:
        return block
    rows, first = np.arange(len(repeats)), at_zero.argmax(axis=1)
    agree = (~at_zero | (block.values == block.values[rows, first, None])).all(axis=1)
    # What is left must still have scatter, for which it needs three points.
    tied = agree & (repeats > 0) & (block.counts - repeats >= 3)
    dropped = at_zero & tied[:, None]
    dropped[rows, first] = False
    return replace(block, present=block.present & ~dropped, counts=block.counts - repeats * tied)


def _lines(rows: Rows, confidence: Floats) -> Floats:
    likelihood = Likelihood.of(rows)
    # The floor keeps the range open at confidence ½.
    reach = np.maximum(_ALLOWANCE * special.ndtri(confidence), 0.05)[:, None]
    low, best, high = _plausible_range(likelihood, largest_log_growth(rows), reach**2 / 2)
    log_growth = best + _PLACES * np.where(_PLACES < 0, best - low, high - best)
    height, line = likelihood.restricted(log_growth)
    spent = 2 * (height.max(axis=1, keepdims=True) - height) / reach**2

    youngest, span = rows.youngest[:, None], rows.span[:, None]
    growth = np.expm1(np.maximum(log_growth, 0))
    rho = np.minimum(growth / (span - growth * youngest), largest_rho(rows)[:, None])
    youngest_variance = 1 + rho * youngest
    return np.stack(
        [
            youngest + span * line.position,
            rows.start[:, None] + (rows.rise[:, None] * line.position + line.level),
            (rows.rise[:, None] + line.slope) / span,
            np.sqrt(line.squares / (rows.counts[:, None] - 2) / youngest_variance),
            rho,
            youngest_variance / line.weight,
            np.sqrt(youngest_variance / line.spread) / span,
            np.sqrt(np.maximum(1 - spent, 0)),
        ]
    )


def _plausible_range(
    likelihood: Likelihood, cap: Floats, drop: Floats
) -> tuple[Floats, Floats, Floats]:
    """Columns of the least, likeliest and greatest log growth within `drop` of the maximum."""
    low, high = np.zeros((len(cap), 1)), cap[:, None].copy()
    best = np.empty_like(low)
    going = np.arange(len(cap))
    fine = np.linspace(0, 1, len(_INTERPOLATION))
    for _ in range(8):
        start, width = low[going], high[going] - low[going]
        height, _ = likelihood.take(going).restricted(start + width * _CHEBYSHEV)
        height -= height[:, :1]
        curve = (_INTERPOLATION @ height[:, :, None])[:, :, 0]
        slack = curve - (curve.max(axis=1, keepdims=True) - drop[going])
        first = (slack >= 0).argmax(axis=1)
        last = len(fine) - 1 - (slack[:, ::-1] >= 0).argmax(axis=1)
        before, after = np.maximum(first - 1, 0), np.minimum(last + 1, len(fine) - 1)
        # A range of a few cells is not resolved yet: look again, closer.
        narrow = last - first < _RESOLVED
        ends = (
            np.where(narrow, fine[np.maximum(first - 3, 0)], _edge(fine, slack, first, before)),
            fine[curve.argmax(axis=1)],
            np.where(
                narrow, fine[np.minimum(last + 3, len(fine) - 1)], _edge(fine, slack, last, after)
            ),
        )
        low[going], best[going], high[going] = (start + width * end[:, None] for end in ends)
        going = going[narrow]
        if not len(going):
            break
    return low, best, high


def _edge(nodes: Floats, slack: Floats, inside: Ints, outside: Ints) -> Floats:
    """Where the slack reaches 0 between two neighbouring nodes, which are the same at an end."""
    rows = np.arange(len(slack))
    fall = np.maximum(slack[rows, inside] - slack[rows, outside], 1e-300)
    return nodes[inside] + (nodes[outside] - nodes[inside]) * slack[rows, inside] / fall


_RESOLVED = 6
_DEGREE = 16
_CHEBYSHEV = (np.polynomial.chebyshev.chebpts2(_DEGREE + 1) + 1) / 2
_INTERPOLATION = np.polynomial.chebyshev.chebvander(
    np.linspace(-1, 1, 257), _DEGREE
) @ np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _CHEBYSHEV - 1, _DEGREE))
