"""The plot of a series, for a page.

Pages draw in their own thread, not in the methods' worker, where an engineer's page would wait
behind somebody's simulation.
"""

from typing import NamedTuple

from markupsafe import Markup

from driftband.api.plots import draw, load_scene
from driftband.store.database import Database


class Picture(NamedTuple):
    series_id: int
    component_id: int | None
    svg: Markup


def inline_plot(database: Database, series_id: int, component_id: int | None) -> Picture:
    """Inline, because a picture in an img element does not answer to the pointer."""
    svg = draw(load_scene(database, series_id, component_id), "svg")
    return Picture(series_id, component_id, Markup(svg.decode()))
