"""The plot of one series. Every element has its own shape or dash, so none needs its colour."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from driftband.plots import ImageFormat
from driftband.plots.canvas import BLUE, GREY, PALETTE, label, new_figure, render
from driftband.plots.pointing import with_targets
from driftband.plots.scene import Curves, SeriesScene, Size
from driftband.stats.core.arrays import Bools, Floats

INK = "#1A1A1A"
RED = "#B3261E"
PALE = "#9AA0A6"
AMBER = "#B87700"
# Above this many, points are painted into one image, which keeps an SVG small and quick.
MAX_VECTOR_POINTS = 1500
MAX_NAMED_POINTS = 5
# More readings than this, joined, would be a solid blot.
MAX_JOINED_POINTS = 50_000
# Blue is the band's. Triangles and squares are the flags'.
_LOT_STYLES = list(zip(PALETTE[1:], "DPXp*", strict=False))
# A limit further from the data than this many times their range would flatten them.
_LIMIT_REACH = 2.0
# Inches, legend columns, and characters in a line.
_LAYOUTS = {"wide": ((10.0, 5.2), 4, 130), "narrow": ((4.6, 6.0), 2, 56)}
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}


def draw_series(scene: SeriesScene, image_format: ImageFormat, size: Size = "wide") -> bytes:
    figure = series_figure(scene, size)
    picture = render(figure, image_format)
    return with_targets(picture, figure.axes[0], scene) if image_format == "svg" else picture


def series_figure(scene: SeriesScene, size: Size = "wide") -> Figure:
    inches, legend_columns, line_length = _LAYOUTS[size]
    figure = new_figure(*inches)
    axes = figure.subplots()
    axes.set_xlim(*_age_range(scene))
    axes.set_ylim(*_value_range(scene))
    axes.set_xlabel(f"Age ({label(scene.age_unit, 30)})")
    axes.set_ylabel(label(scene.value_name or scene.metric, 50))
    axes.ticklabel_format(useOffset=False, scilimits=(-5, 9))

    _join_readings(axes, scene)
    _draw_measurements(axes, scene)
    if scene.curves:
        _draw_curves(axes, scene.curves)
    _draw_limits(axes, scene)
    _draw_flagged(axes, scene)
    _name_the_worst(axes, scene)
    _draw_highlight(axes, scene)

    longest = line_length * 2 // 5
    title = f"{label(scene.part_type, longest)}: {label(scene.metric, longest)}"
    figure.suptitle(title, x=0.01, ha="left", fontsize=11 if size == "wide" else 10)
    if scene.notes:
        width = line_length - 8
        notes = "\n".join(textwrap.fill(label(note, 300), width) for note in scene.notes)
        axes.set_title(notes, loc="left", fontsize=9, color=RED)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=legend_columns, columnspacing=1.2)
    return figure


def _age_range(scene: SeriesScene) -> tuple[float, float]:
    shown = [_counted(scene, scene.ages), [crossing.age for crossing in scene.crossings]]
    return _padded(np.concatenate([*shown, scene.curves.ages if scene.curves else []]), 0.02)


def _value_range(scene: SeriesScene) -> tuple[float, float]:
    curves = [*scene.curves.band, *(scene.curves.ols or ())] if scene.curves else []
    shown = np.concatenate([_counted(scene, scene.values), *curves])
    low, high = _padded(shown, 0)
    reach = _LIMIT_REACH * (high - low) if scene.curves else np.inf
    near = [limit for limit in scene.limits.values() if low - reach <= limit <= high + reach]
    return _padded(np.append(shown, near), 0.08)


def _counted(scene: SeriesScene, numbers: Floats) -> Floats:
    """A wild reading that was excluded, or an overload, must not set the scale."""
    return numbers if (left_out := scene.excluded | _is_bound(scene)).all() else numbers[~left_out]


def _is_bound(scene: SeriesScene) -> Bools:
    return np.zeros_like(scene.excluded) if scene.bounds is None else scene.bounds != 0


def _padded(numbers: Floats, share: float) -> tuple[float, float]:
    numbers = numbers[np.isfinite(numbers)]
    low, high = (float(numbers.min()), float(numbers.max())) if len(numbers) else (0.0, 0.0)
    size = max(abs(low), abs(high))
    if high - low <= max(1e-13 * size, 1e-200):
        margin = 0.05 * size if size > 1e-200 else 1.0
    else:
        margin = share * (high - low)
    return low - margin, high + margin


def _points(axes: Axes, ages: Floats, values: Floats, name: str, **style: Any) -> None:
    if len(ages):
        dense = len(ages) > MAX_VECTOR_POINTS
        axes.plot(ages, values, linestyle="none", label=name, rasterized=dense, **style)


def _join_readings(axes: Axes, scene: SeriesScene) -> None:
    """One line through each component's readings, with a gap between components."""
    kept = np.flatnonzero(~scene.excluded & ~_is_bound(scene))
    if scene.components is None or len(kept) > MAX_JOINED_POINTS:
        return
    order = kept[np.lexsort((scene.ages[kept], scene.components[kept]))]
    gaps = np.flatnonzero(np.diff(scene.components[order])) + 1
    if len(gaps) < len(order) - 1:
        ages, values = (np.insert(each[order], gaps, np.nan) for each in (scene.ages, scene.values))
        dense = len(order) > MAX_VECTOR_POINTS
        name = "One component's readings"
        axes.plot(ages, values, c=PALE, lw=0.7, label=name, rasterized=dense, zorder=1.5)


def _draw_measurements(axes: Axes, scene: SeriesScene) -> None:
    kept, dropped = ~scene.excluded & ~_is_bound(scene), scene.excluded
    # A dense cloud is paler, so that the lines show on top of it.
    style = {"ms": 2.5, "c": PALE} if kept.sum() > MAX_VECTOR_POINTS else {"ms": 4, "c": GREY}
    for (lot, members), (colour, marker) in zip(scene.lots.items(), _LOT_STYLES, strict=False):
        at, kept = kept & members, kept & ~members
        name = f"Lot {label(lot, 16)} ({at.sum():,})"
        _points(axes, scene.ages[at], scene.values[at], name, marker=marker, mew=0, ms=6, c=colour)
    name = f"{'Other lots' if scene.lots else 'Measurements'} ({kept.sum():,})"
    _points(axes, scene.ages[kept], scene.values[kept], name, marker="o", mew=0, alpha=0.8, **style)

    for side, marker, words in ((1, "2", "Above"), (-1, "1", "Below")):
        at = ~dropped & (scene.bounds == side)
        name = f"{words} a bound ({at.sum():,})"
        place = _within(axes, scene.ages[at], scene.values[at])
        _points(axes, *place, name, marker=marker, c=INK, ms=11, clip_on=False, zorder=4)

    ages, values = _within(axes, scene.ages[dropped], scene.values[dropped])
    moved = int(((ages != scene.ages[dropped]) | (values != scene.values[dropped])).sum())
    name = f"Excluded ({len(ages):,}" + (f"; {moved:,} off scale)" if moved else ")")
    _points(axes, ages, values, name, marker="x", c=INK, ms=7, clip_on=False, zorder=4)


def _within(axes: Axes, ages: Floats, values: Floats) -> tuple[Floats, Floats]:
    return np.clip(ages, *axes.get_xlim()), np.clip(values, *axes.get_ylim())


def _draw_curves(axes: Axes, curves: Curves) -> None:
    ages, (center, lower, upper) = curves.ages, curves.band
    bottom, top = axes.get_ylim()
    axes.plot(ages, center, c=BLUE, lw=1.8, label="Fitted line", zorder=3)
    # The open side of a one-sided band is infinite, and is shaded to the frame.
    filled = np.maximum(lower, bottom), np.minimum(upper, top)
    axes.fill_between(ages, *filled, color=BLUE, alpha=0.12, lw=0, label=curves.name)
    for edge in (lower, upper):
        axes.plot(ages, edge, c=BLUE, lw=0.9, zorder=5.5)
    if curves.ols:
        for edge, name in ((curves.ols.lower, "OLS band, to compare"), (curves.ols.upper, None)):
            axes.plot(ages, edge, c=INK, lw=0.9, ls=(0, (6, 4)), label=name, zorder=5.5)
    if ages[-1] > curves.oldest_age:
        axes.axvline(curves.oldest_age, c=GREY, lw=0.9, ls=":")
        axes.annotate(
            "forecast →",
            (curves.oldest_age, 0),
            (4, 4),
            xycoords=axes.get_xaxis_transform(),
            textcoords="offset points",
            color=GREY,
            fontsize=9,
            in_layout=False,
        )


def _draw_limits(axes: Axes, scene: SeriesScene) -> None:
    bottom, top = axes.get_ylim()
    for side, limit in scene.limits.items():
        name = f"{side.capitalize()} limit {limit:.10g}"
        style: dict[str, Any] = {"c": RED, "lw": 1.4, "ls": "-."}
        if bottom <= limit <= top:
            axes.axhline(limit, label=name, zorder=3, **style)
        else:
            axes.plot([], [], label=f"{name} (off scale)", **style)
    for age, limit in scene.crossings:
        ahead = scene.curves is None or age not in (scene.curves.ages[0], scene.curves.oldest_age)
        name = f"Limit reached {'at' if ahead else 'by'} {age:.5g}"
        axes.plot([age], [limit], "D", c=RED, mfc="white", mew=1.8, ms=8, label=name, zorder=6)
        axes.plot([age, age], [bottom, limit], c=RED, lw=0.8, ls=":")


def _draw_flagged(axes: Axes, scene: SeriesScene) -> None:
    for critical, marker, face, edge, size in (
        # A lot that differs is mostly outside the band, and its marks must show through.
        (False, "s", "none", AMBER, 10) if scene.lots else (False, "s", "white", AMBER, 6),
        (True, "^", RED, RED, 8),
    ):
        at = [point.position for point in scene.flagged if point.critical == critical]
        name = f"{'Critical' if critical else 'Watch'} flag ({len(at):,})"
        scale = 0.5 if len(at) > 100 else 1
        style: dict[str, Any] = {
            "marker": marker,
            "mfc": face,
            "mec": edge,
            "ms": size * scale,
            "mew": 1.4 * scale,
        }
        place = _within(axes, scene.ages[at], scene.values[at])
        _points(axes, *place, name, zorder=5 + critical, clip_on=False, **style)


def _name_the_worst(axes: Axes, scene: SeriesScene) -> None:
    """Paper and PNG have nothing to point with, so a few components are named outright."""
    named: set[str] = set()
    taken: list[Floats] = []
    if scene.highlight:
        at = scene.highlight.named
        named.add(scene.highlight.serial)
        taken.append(axes.transLimits.transform((scene.ages[at], scene.values[at])))
    for point in scene.flagged[:200]:
        if not point.critical or len(named) >= MAX_NAMED_POINTS:
            break
        place = scene.ages[point.position], scene.values[point.position]
        share = axes.transLimits.transform(place)
        if point.serial not in named and all(max(abs(share - t) * (1, 2)) > 0.1 for t in taken):
            named.add(point.serial)
            taken.append(share)
            _name(axes, point.serial, *place)


def _draw_highlight(axes: Axes, scene: SeriesScene) -> None:
    if not scene.highlight or not (at := scene.highlight.positions):
        return
    ages, values = _within(axes, scene.ages[at], scene.values[at])
    ring = {"ms": 14, "mew": 1.2} if len(at) < 10 else {"ms": 5, "mew": 0.7}
    # A legend drops a label that starts with an underscore, as a serial may.
    name = f"Component {label(scene.highlight.serial, 16)}"
    _points(axes, ages, values, name, marker="o", mfc="none", mec=INK, zorder=7, **ring)
    named = at.index(scene.highlight.named)
    if len(at) > 1:
        axes.plot(ages[named], values[named], "o", ms=15, mew=2.4, mfc="none", mec=INK, zorder=8)
    _name(axes, scene.highlight.serial, ages[named], values[named])


def _name(axes: Axes, serial: str, age: float, value: float) -> None:
    leftward = axes.transLimits.transform((age, value))[0] > 0.7
    axes.annotate(
        label(serial, 24),
        (age, value),
        (-11 if leftward else 11, 0),
        textcoords="offset points",
        ha="right" if leftward else "left",
        va="center",
        color=INK,
        fontsize=9,
        bbox=_BACKING,
        zorder=8,
        in_layout=False,
    )
