"""A p-value for each measurement, and one piece of evidence for each component of a series."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.core.batch import Block, SeriesBatch
from driftband.stats.core.normal_scores import LONE_DEPARTURE, p_of_score, score_of_p
from driftband.stats.line.fit import Fits, Status
from driftband.stats.ranking.deleted_residuals import (
    DeletedScores,
    ScaledSeries,
    deleted_scores,
    detrend,
)
from driftband.stats.ranking.repeats import Groups, component_scores, has_repeats
from driftband.stats.ranking.resolution import reading_steps

# A line and σ take three points, so a fourth is the first that can be judged.
MIN_POINTS = 4
# The chance that a healthy series has a point set aside.
_SET_ASIDE_LEVEL = 0.01
# A point so many σ off distorts the first fit enough to hide a milder group of outliers. The
# search is then repeated without it, up to this many times in all.
_OVERWHELMING, _PASSES = 20, 3
# The power in `_allow_for_selection`. It was found by simulation, as one that keeps the p-values of
# healthy series of 8 to 30 points near uniform; the validation's table of p-values checks it.
_SELECTION_POWER = 3
# Standard deviation of the central three quarters of a standard normal.
_TRIMMED_SD = 0.607


@dataclass(frozen=True)
class Screening:
    point_scores: Floats
    """For each point, signed and on the normal scale; NaN in a series that was not fitted."""
    set_aside: Bools
    """Points so wild that the rest of their series was judged without them."""
    series: Ints
    component: Ints
    score: NDArray[np.float32]
    """With `series` and `component`: the evidence for the ranking, sorted by series."""

    def p_values_at(self, points: Ints) -> Floats:
        return p_of_score(self.point_scores[points])

    @cached_property
    def p_values(self) -> Floats:
        """Two-sided, for every point. `p_values_at` is quicker for a few."""
        return p_of_score(self.point_scores)


def screen(batch: SeriesBatch, components: Ints, fits: Fits) -> Screening:
    """Judge every measurement of the fitted series against the others of its series."""
    return screen_series(batch, components, fits.status == Status.OK)


def screen_series(batch: SeriesBatch, components: Ints, is_fitted: Bools) -> Screening:
    """The same for any series whose values and ages are within the range that a fit accepts."""
    is_evidence = np.repeat(is_fitted, batch.counts)
    point_scores = np.where(is_evidence, 0.0, np.nan)
    evidence = np.zeros(len(point_scores), dtype=np.float32)
    set_aside = np.zeros(len(point_scores), dtype=np.bool_)
    for block in batch.blocks(np.flatnonzero(is_fitted)):
        steps, doubtful = reading_steps(block)
        scores, standardized, wild = score_block(block, steps)
        points, scored = block.points[block.present], scores[block.present]
        point_scores[points], evidence[points] = scored, scored.astype(np.float32)
        set_aside[block.points[wild]] = True
        departures = block.points[doubtful & wild]
        evidence[departures] = np.copysign(LONE_DEPARTURE, evidence[departures])
        repeated = np.flatnonzero(has_repeats(block, components))
        if len(repeated):
            points = block.points[repeated]
            groups = Groups.of(components[points], block.present[repeated])
            # A component's first point carries the evidence of them all.
            first = points.ravel()[groups.cells[groups.starts]]
            is_evidence[points] = False
            is_evidence[first] = True
            evidence[first] = component_scores(
                groups, scores[repeated], standardized[repeated], (doubtful & wild)[repeated]
            )
    return Screening(
        point_scores,
        set_aside,
        batch.series_of_point[is_evidence],
        components[is_evidence],
        evidence[is_evidence],
    )


def score_block(block: Block, steps: Floats) -> tuple[Floats, Floats, Bools]:
    """Scores, standardized residuals and the points set aside."""
    rows = ScaledSeries(block.positions, block.values, block.present, steps)
    scores, standardized = np.zeros((2, *block.present.shape))
    wild = np.zeros_like(block.present)
    enough = np.flatnonzero(block.counts >= MIN_POINTS)
    if len(enough) == len(block.counts):
        return _score_rows(rows, block.counts)
    if len(enough):
        scored = _score_rows(rows.take(enough), block.counts[enough])
        scores[enough], standardized[enough], wild[enough] = scored
    return scores, standardized, wild


def _score_rows(
    rows: ScaledSeries, counts: Ints, passes: int = _PASSES
) -> tuple[Floats, Floats, Bools]:
    """Go again where wild points may have hidden a milder group of outliers."""
    scores, standardized, wild = _score_once(rows, counts)
    some = np.flatnonzero(wild.any(axis=1))
    overwhelming = (wild[some] & (np.abs(standardized[some]) > _OVERWHELMING)).any(axis=1)
    again = some[overwhelming]
    if passes > 1 and len(again):
        rest = rows.present[again] & ~wild[again]
        found = _score_rows(replace(rows.take(again), present=rest), rest.sum(axis=1), passes - 1)
        for whole, part in zip((scores, standardized, wild), found, strict=True):
            whole[again] = np.where(rest, part, whole[again])
    return scores, standardized, wild


def _score_once(rows: ScaledSeries, counts: Ints) -> tuple[Floats, Floats, Bools]:
    """Outliers hide each other, so suspects are judged again, together, against the rest."""
    first = deleted_scores(rows, rows.present)
    scores, standardized = first.scores, first.standardized
    gate = score_of_p(_SET_ASIDE_LEVEL / counts)[:, None]
    certain = (np.abs(scores) > gate) & rows.present
    suspects = certain | _resistant_suspects(first, rows.present, counts, gate)
    wild = np.zeros_like(suspects)
    # A single suspect needs no second look unless it is certain: its first score already left it
    # out. A certain one is set aside, so that the other points are judged without it.
    pending = np.flatnonzero(certain.any(axis=1) | (np.count_nonzero(suspects, axis=1) > 1))
    for is_last in (False, True):
        pending = pending[_can_spare(rows.take(pending), suspects[pending])]
        if not len(pending):
            break
        again = deleted_scores(rows.take(pending), rows.present[pending] & ~suspects[pending])
        _allow_for_selection(again.scores, suspects[pending], counts[pending])
        confirmed = suspects[pending] & (is_last | (np.abs(again.scores) > gate[pending]))
        confirmed |= certain[pending]
        settled = (confirmed == suspects[pending]).all(axis=1)
        done = pending[settled]
        keeps_first = certain[done] & (np.abs(scores[done]) > np.abs(again.scores[settled]))
        scores[done] = np.where(keeps_first, scores[done], again.scores[settled])
        standardized[done] = again.standardized[settled]
        wild[done] = suspects[done]
        suspects[pending] = confirmed
        pending = pending[~settled & confirmed.any(axis=1)]
    return scores, standardized, wild


def _allow_for_selection(scores: Floats, suspects: Bools, counts: Ints) -> None:
    """Weaken the scores of suspects that were taken out together.

    Among few points, some group can always be taken out to leave a tight rest. So the p-values
    are multiplied by a factor, which is 8 for two of 8 points and fades as the rest grows.
    """
    taken = np.count_nonzero(suspects, axis=1)
    factor = (counts / (counts - taken - 2)) ** _SELECTION_POWER
    row, column = np.nonzero(suspects & (taken > 1)[:, None])
    found = scores[row, column]
    scores[row, column] = np.copysign(score_of_p(p_of_score(found) * factor[row]), found)


def _resistant_suspects(first: DeletedScores, present: Bools, counts: Ints, gate: Floats) -> Bools:
    """Points far from the line through the three quarters that fit best."""
    distance = np.where(present, np.abs(first.standardized), np.inf)
    keep = counts - counts // 4
    cutoff = np.sort(distance, axis=1)[np.arange(len(counts)), keep - 1]
    weights = first.weights * (distance <= cutoff[:, None])
    residuals = detrend(first.ages, first.residuals, weights).residuals
    squares = residuals * residuals
    variance = np.vecdot(weights, squares) / ((keep - 2) * _TRIMMED_SD**2)
    beyond_scatter = squares * first.weights > gate**2 * variance[:, None]
    return beyond_scatter & (squares > gate**2 * first.noise[:, None])


def _can_spare(rows: ScaledSeries, suspects: Bools) -> Bools:
    """Whether the other points are a majority that can still carry a line."""
    kept = rows.present & ~suspects
    count = np.count_nonzero(kept, axis=1)
    span = rows.positions.max(axis=1, where=kept, initial=0) - rows.positions.min(
        axis=1, where=kept, initial=1
    )
    has_line = (span > 1e-12) | ~rows.positions.any(axis=1)
    return (count >= MIN_POINTS) & (count > np.count_nonzero(suspects, axis=1)) & has_line
