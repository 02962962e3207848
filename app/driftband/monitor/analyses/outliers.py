"""Measurements outside their band, and the ranking that says which of them matter."""

import numpy as np

from driftband.monitor.analyses.base import (
    Analysis,
    FittedSeries,
    PartTypeOutput,
    Placed,
    Raised,
    SeriesOutput,
    WholePartType,
    on_measurements,
)
from driftband.monitor.analyses.reasons import REASONS, SENSE_WORDS, raise_reasons
from driftband.monitor.findings import SCORE
from driftband.monitor.kinds import (
    FlagFields,
    FlagKind,
    Subject,
    beyond,
    by_surprise,
    reading_sentence,
    told_apart,
)
from driftband.monitor.sample import Sample
from driftband.stats.bands.build import Edges
from driftband.stats.core.arrays import Ints
from driftband.stats.line.fit import Status
from driftband.stats.ranking.fleet import MetricScores
from driftband.stats.ranking.masking import find_masked
from driftband.stats.ranking.part_type import BandOutliers, rank_part_type
from driftband.stats.ranking.screening import screen

# A flag that has come and gone stays while its reading is beyond this share of the way from the
# band's center to its edge. In a growing fleet the edge seldom moves by more.
_STICKY_SHARE = 0.7


def _sentence(flag: FlagFields, band: str) -> str:
    bound = flag[flag["side"]]
    value, edge = told_apart(flag["value"], bound)
    is_beyond = flag["value"] > bound if flag["side"] == "upper" else flag["value"] < bound
    where = f"{beyond(flag) if is_beyond else 'at'} the edge of {band} ({edge})"
    return reading_sentence(flag, value, where + SENSE_WORDS[flag["sense"]])


OUTSIDE_BAND = FlagKind(
    "outside_band",
    code=0,
    label="Outside the band",
    subject=Subject.MEASUREMENT,
    order=by_surprise,
    sentence=lambda flag: _sentence(flag, "the band"),
    twin="masked_outlier",
    outlasts_band=lambda *_: True,
)
MASKED_OUTLIER = FlagKind(
    "masked_outlier",
    code=1,
    label="Masked outlier",
    subject=Subject.MEASUREMENT,
    order=by_surprise,
    sentence=lambda flag: _sentence(flag, "the band fitted without it"),
    always_critical=True,
    twin="outside_band",
    outlasts_band=lambda *_: True,
)


class Outliers(Analysis):
    name = "outliers"
    kinds = (OUTSIDE_BAND, MASKED_OUTLIER, *REASONS)

    def of_series(self, fitted: FittedSeries) -> SeriesOutput:
        """A masked outlier is only a candidate here, until the ranking finds that it matters."""
        sample, fits = fitted.sample, fitted.fits
        batch = sample.batch
        edges = fitted.bands.at_points(batch)
        if (
            (fits.status == Status.OK)[batch.series_of_point] & ~(edges.lower <= edges.upper)
        ).any():
            raise ArithmeticError("the band is not a number at some age")
        screening = screen(batch, sample.components, fits)
        outside = (batch.values < edges.lower) | (batch.values > edges.upper)
        settings = sample.band_settings | {"test_level": sample.setting("test_level")}
        masked = find_masked(batch, fits, screening, ~outside, **settings)

        def found(kind: FlagKind, points: Ints, band: Edges) -> Placed:
            series = batch.series_of_point[points]
            return on_measurements(
                kind,
                sample.fitted,
                points,
                side=np.where(batch.values[points] > band.center, 1, -1),
                p_value=screening.p_values_at(points),
                **{name: sample.in_units(series, edge) for name, edge in band._asdict().items()},
            )

        outside[_sticky_points(sample, edges)] = True
        points = np.flatnonzero(outside)
        findings = [
            found(OUTSIDE_BAND, points, Edges(*(edge[points] for edge in edges))),
            found(MASKED_OUTLIER, masked.points, Edges(masked.center, masked.lower, masked.upper)),
        ]
        scores = np.empty(len(screening.score), SCORE.dtype)
        scores["component_id"], scores["score"] = screening.component, screening.score
        packed = SCORE.pack(scores, screening.series, len(batch))
        return SeriesOutput(findings, columns={"scores": packed})

    def of_part_type(self, part: WholePartType, critical_q: float) -> PartTypeOutput:
        scores, scored = SCORE.unpack(result.scores for result in part.results)
        evidence = MetricScores(
            scored, scores["component_id"].astype(np.int64), scores["score"].copy()
        )
        series, found = part.findings(OUTSIDE_BAND, MASKED_OUTLIER)
        is_masked = found["kind"] == MASKED_OUTLIER.code
        is_sticky = (
            ~is_masked & (found["value"] >= found["lower"]) & (found["value"] <= found["upper"])
        )
        counted, sample = ~is_sticky, part.sample
        ranked = rank_part_type(
            sample.batch,
            sample.components,
            evidence,
            BandOutliers(
                series[counted], found["component_id"][counted], found["p_value"][counted]
            ),
            level=critical_q,
            lots=part.lots,
            sides=sample.band_settings["sides"],
        )
        critical = np.zeros(len(found), dtype=np.bool_)
        critical[counted] = ranked.critical_outliers
        masked = critical & is_masked
        outside = ~is_masked & ~np.isin(found["subject"], found["subject"][masked])
        ranking = ranked.ranking
        return PartTypeOutput(
            [
                Raised(OUTSIDE_BAND, series[outside], found.compress(outside), critical[outside]),
                Raised(MASKED_OUTLIER, series[masked], found.compress(masked)),
                *raise_reasons(part, ranked),
            ],
            q_values=dict(zip(ranking.component.tolist(), ranking.q_value.tolist(), strict=True)),
            ranked=ranking.component[np.argsort(ranking.rank)].tolist(),
            notices=ranked.notices,
        )


def _sticky_points(sample: Sample, edges: Edges) -> Ints:
    """The points whose flags have come and gone before, and that are still near the band's edge."""
    if not len(sample.chunk.sticky):
        return np.zeros(0, dtype=np.int64)
    offset = sample.batch.values - edges.center
    reach = np.where(offset > 0, edges.upper, edges.lower) - edges.center
    near = np.flatnonzero(np.abs(offset) > _STICKY_SHARE * np.abs(reach))
    return near[np.isin(sample.fitted.measurement_ids(near), sample.chunk.sticky)]
