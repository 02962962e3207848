"""Which components of a part type stand out, across all its metrics.

Two tests look at every component's scores. The peak test asks whether one metric is far off, the
broad test whether many are somewhat off. Each takes its null distribution from theory, and from
the other components where they show theory to be too narrow. Further tests can join these two.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from driftband.stats.core.arrays import Bools, Floats, Ints
from driftband.stats.core.normal_scores import LONE_DEPARTURE, any_of, p_of_score, score_of_p
from driftband.stats.ranking.broad import broad_p_values
from driftband.stats.ranking.peers import PeakTest

Scores = NDArray[np.floating]

# From here on, a score of a broadly faulty component is more likely the fault than chance: with 30
# of 700 metrics 3σ off, that is where the two densities meet, with a margin of a quarter σ.
_CONTRIBUTING_SCORE = 2.75
CONTRIBUTING_P = float(p_of_score(np.array(_CONTRIBUTING_SCORE)))
# Lone departures in this many components show coarse instruments rather than faults.
_COMMON_DEPARTURES = 4
FURTHER_SHARE = 0.05
"""The share of the false alarms that each further test may spend. What those tests find is usually
far beyond the bar, so a small share costs them little and leaves the first two their power."""
# A component is suspect when the broad test alone, at this level over all components, finds it.
_SUSPECT_LEVEL = 0.05
# More suspects than this share are a part of the fleet, which the fleet's model has to describe.
_SUSPECT_SHARE = 0.1


@dataclass(frozen=True)
class Ranking:
    component: Ints
    """Every component with evidence, ascending; the other arrays follow it."""
    q_value: Floats
    p_value: Floats
    rank: Ints
    """1 for the most unusual component, and no ties."""
    peak_p_value: Floats
    broad_p_value: Floats
    metrics: Ints
    peak_test: PeakTest
    main_share: Floats
    """The share of the false alarms that is left to the peak and broad tests."""
    suspect: Bools
    """So broadly off, like a test in the wrong unit, that they should not shape any model."""
    departure_score: float
    """What a score of `LONE_DEPARTURE` counts for in this part type."""

    def cutoff(self, level: float) -> float:
        """The p-value up to which a component is critical at q ≤ `level`."""
        share = np.count_nonzero(self.q_value <= level) / max(len(self.component), 1)
        # The margin keeps rounding from excluding the component that sets the cutoff.
        return float(level * share * (1 + 1e-9))


def rank_components(
    series: Ints,
    component: Ints,
    score: Scores,
    *,
    further: Sequence[Floats] = (),
    by_peers: bool = False,
) -> Ranking:
    """Benjamini–Hochberg q-values from one part type's evidence, which may be in any order.

    There is one entry for each series and component, so `series` does not enter the result.
    `further` holds other tests' p-values for the components in ascending order, with NaN where a
    component did not take the test. `by_peers` makes the other components the null of the peak
    test, even if the scores alone give no reason to.
    """
    ids, owner = number(component)
    size, departure_score = sizes_of(owner, score)
    metrics = np.bincount(owner, minlength=len(ids))
    broad_p = broad_p_values(owner, size, metrics)
    suspect = broad_p * len(ids) <= _SUSPECT_LEVEL
    suspect[np.argsort(broad_p)[int(np.ceil(_SUSPECT_SHARE * len(ids))) :]] = False
    peak = PeakTest.of(owner, size, suspect, by_peers)
    peak_p = peak.p_values

    others = np.reshape(further, (len(further), len(ids)))
    main_share = 1 - FURTHER_SHARE * np.count_nonzero(~np.isnan(others), axis=0)
    main_p = _either(np.minimum(peak_p, broad_p), metrics) / main_share
    p_value = np.fmin.reduce([main_p, *(others / FURTHER_SHARE)])
    rank = np.empty(len(ids), dtype=np.int64)
    rank[np.lexsort((-peak.peak, broad_p, p_value))] = np.arange(1, len(ids) + 1)
    p_value = np.minimum(p_value, 1)
    return Ranking(
        ids, q_values(p_value), p_value, rank, peak_p, broad_p, metrics, peak, main_share, suspect,
        departure_score,
    )  # fmt: skip


def sizes_of(owner: Ints, score: Scores) -> tuple[Floats, float]:
    """Absolute scores, and what a lone departure counts for: if they are common, their rate."""
    size = np.abs(score)
    departures = np.flatnonzero(size == LONE_DEPARTURE)
    departing = len(np.unique(owner[departures]))
    if departing < _COMMON_DEPARTURES:
        return size, LONE_DEPARTURE
    size[departures] = departure_score = float(score_of_p(np.array(departing / len(size))))
    return size, departure_score


def decisive_entries(
    ranking: Ranking, level: float, component: Ints, score: Scores
) -> tuple[Ints, Bools]:
    """The evidence that makes components critical, and whether each entry would do so alone."""
    entries = np.flatnonzero(np.isin(component, ranking.component[ranking.q_value <= level]))
    owner = np.searchsorted(ranking.component, component[entries])
    size = np.abs(score[entries]).astype(np.float64)
    size[size == LONE_DEPARTURE] = ranking.departure_score
    alone = _suffices(ranking, level, ranking.peak_test.p_values_of(size, owner), owner)
    together = _suffices(ranking, level, ranking.broad_p_value[owner], owner)
    decisive = alone | (together & (size >= _CONTRIBUTING_SCORE))
    return entries[decisive], alone[decisive]


def critical_by_readings(ranking: Ranking, level: float) -> Bools:
    """The components that the peak or the broad test makes critical."""
    p_values = np.minimum(ranking.peak_p_value, ranking.broad_p_value)
    return _suffices(ranking, level, p_values, np.arange(len(p_values)))


def critical_findings(
    ranking: Ranking,
    level: float,
    series: Ints,
    component: Ints,
    score: Scores,
    finding_series: Ints,
    finding_component: Ints,
    finding_p_value: Floats,
) -> Bools:
    """Which findings make their component critical (q ≤ `level`), given the ranked evidence."""
    marked = np.zeros(len(finding_component), dtype=np.bool_)
    critical = ranking.component[critical_by_readings(ranking, level)]
    findings = np.flatnonzero(np.isin(finding_component, critical))
    if not len(findings):
        return marked
    entries = decisive_entries(ranking, level, component, score)[0]
    owner = np.searchsorted(ranking.component, finding_component[findings])
    in_decisive = among_pairs(
        (finding_series[findings], finding_component[findings]),
        (series[entries], component[entries]),
    )
    p_value = np.nan_to_num(finding_p_value[findings], nan=1.0)
    chosen = in_decisive & (p_value <= CONTRIBUTING_P)

    # A component left without one gets its strongest finding, from a decisive series if it can.
    order = np.lexsort((finding_series[findings], p_value, ~in_decisive, owner))
    chosen[order[np.flatnonzero(np.diff(owner[order], prepend=-1))]] = True
    marked[findings] = chosen
    return marked


def among_pairs(these: tuple[Ints, Ints], those: tuple[Ints, Ints]) -> Bools:
    """Which of these pairs of a series and a component are among those."""
    if not len(these[0]):
        return np.zeros(0, dtype=np.bool_)
    series, component = (number(np.concatenate(ids))[1] for ids in zip(these, those, strict=True))
    pairs = series * (component.max(initial=0) + 1) + component
    sought, others = pairs[: len(these[0])], np.sort(np.append(pairs[len(these[0]) :], -1))
    return others[np.searchsorted(others, sought, side="right") - 1] == sought


def number(ids: Ints) -> tuple[Ints, Ints]:
    """The distinct ids in order, and each entry's place among them; without sorting if dense."""
    if not len(ids) or int(ids.max()) - int(ids.min()) > 4 * len(ids):
        distinct, index = np.unique(ids, return_inverse=True)
        return distinct, index
    least = ids.min()
    offsets = ids - least
    used = np.bincount(offsets) > 0
    return np.flatnonzero(used) + least, offsets if used.all() else (np.cumsum(used) - 1)[offsets]


def q_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's adjusted p-values.

    `scipy.stats.false_discovery_control` gives the same, and a test holds the two equal. It is not
    called because importing `scipy.stats` would add half a second to the start of every sweep.
    """
    order = np.argsort(p_values)
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return adjusted


def _either(p_values: Floats, metrics: Ints) -> Floats:
    """Allow for taking the better of two tests. A component with one metric takes only one."""
    return any_of(p_values, np.minimum(metrics, 2))


def _suffices(ranking: Ranking, level: float, p_values: Floats, owner: Ints) -> Bools:
    """Whether a p-value of the peak or the broad test is enough to make its owner critical."""
    p_values = _either(p_values, ranking.metrics[owner]) / ranking.main_share[owner]
    return (ranking.q_value[owner] <= level) & (p_values <= ranking.cutoff(level))
