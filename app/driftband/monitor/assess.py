"""The first step of a sweep: fit a chunk of series, and run each analysis on them.

Nothing here touches the database, so Dask workers can run it too.
"""

import json
import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from driftband.monitor.analyses import ANALYSES
from driftband.monitor.analyses.base import FittedSeries, Placed, SeriesOutput
from driftband.monitor.columns import named, optional
from driftband.monitor.findings import FINDING
from driftband.monitor.sample import Chunk, Sample
from driftband.stats.bands.build import build_bands
from driftband.stats.bands.scales import LINEAR, SCALES
from driftband.stats.line.fit import Status, fit_series
from driftband.stats.ranking.diagnostics import diagnose
from driftband.store.packed import bundle
from driftband.store.results import Result

DISABLED = "disabled"
FAILED = "failed"

_STATUS_NAMES = {int(status): status.name.lower() for status in Status}
_SCALE_NAMES = (None, *SCALES[1:])
_FIT_NUMBERS = ("r_statistic", "r_p_value", "rho", "intercept", "slope", "sigma_e")

log = logging.getLogger(__name__)


def assess(chunk: Chunk) -> list[Result]:
    """A series that fails is found by halving the chunk, recorded, and stops no other."""
    try:
        return _assess(Sample(chunk))
    except Exception as error:
        if len(chunk) > 1:
            first, second = np.array_split(np.arange(len(chunk)), 2)
            return assess(chunk.take(first)) + assess(chunk.take(second))
        log.exception("A series failed", extra={"fields": {"series_id": chunk.series_ids[0]}})
        return _failure(Sample(chunk), f"{type(error).__name__}: {error}"[:500])


def _assess(sample: Sample) -> list[Result]:
    batch = sample.batch
    fits = fit_series(
        batch,
        test_level=sample.setting("test_level"),
        min_points=sample.setting("min_points"),
        known_rho=sample.setting("rho"),
    )
    bands = build_bands(batch, fits, **sample.band_settings)
    every = np.arange(len(sample))
    horizon = sample.horizon_on_scale(fits.oldest_age)
    on_plain_scales = (sample.scale == LINEAR) & (sample.age_scale == LINEAR)
    misfits = diagnose(
        batch, sample.components, fits, horizon=horizon, suggest_scales=on_plain_scales
    )
    fitted = FittedSeries(sample, fits, bands, misfits)
    columns = {
        "status": [
            _STATUS_NAMES[status] if rule.enabled else DISABLED
            for status, rule in zip(fits.status.tolist(), sample.rules, strict=True)
        ],
        "misfits": misfits.tolist(),
        "n": fits.n.tolist(),
        **{name: optional(getattr(fits, name)) for name in _FIT_NUMBERS},
        "model": named((None, "ols", "wls"), (fits.status == Status.OK) * (1 + fits.weighted)),
        "youngest_age": optional(sample.plain_ages(every, fits.youngest_age)),
        "oldest_age": optional(sample.plain_ages(every, fits.oldest_age)),
        "scale": named(_SCALE_NAMES, sample.scale),
        "age_scale": named(_SCALE_NAMES, sample.age_scale),
        "band": bands.pack(),
    }
    outputs = {analysis.name: analysis.of_series(fitted) for analysis in ANALYSES}
    return _results(sample, columns, outputs)


def _failure(sample: Sample, error: str) -> list[Result]:
    outputs = {analysis.name: analysis.of_failed_series(sample) for analysis in ANALYSES}
    columns: dict[str, Sequence[Any]] = {
        "status": [FAILED],
        "error": [error],
        "n": [len(sample.live.components)],
    }
    return _results(sample, columns, outputs)


def _results(
    sample: Sample, fit_columns: Mapping[str, Sequence[Any]], outputs: Mapping[str, SeriesOutput]
) -> list[Result]:
    """Cut what the analyses returned for the whole chunk into one result for each series."""
    count = len(sample)
    columns: dict[str, Sequence[Any]] = {"series_id": sample.chunk.series_ids, **fit_columns}
    findings: list[Placed] = []
    records = []
    details: dict[int, dict[str, Any]] = {}
    for name, output in outputs.items():
        columns |= output.columns
        findings += output.findings
        for layout, placed in output.records.items():
            records.append(layout.pack(placed.records, placed.series, count))
        for place, detail in output.details.items():
            details.setdefault(place, {})[name] = detail
    if findings:
        series = np.concatenate([placed.series for placed in findings])
        found = FINDING.joined(placed.records for placed in findings)
        order = np.argsort(series, kind="stable")
        columns["findings"] = FINDING.pack(found.take(order), series[order], count)
    if records:
        columns["records"] = list(map(bundle, zip(*records, strict=True)))
    if details:
        columns["details"] = [
            json.dumps(details[place], allow_nan=False) if place in details else None
            for place in range(count)
        ]
    return Result.from_columns(columns)
