"""The plot of a series, for a page.

Pages draw in their own thread, not in the methods' worker, where an engineer's page would wait
behind somebody's simulation.
"""

from typing import NamedTuple

from markupsafe import Markup

from driftband.api.plots import PlotQuery, draw, load_scene
from driftband.store.database import Database


class Picture(NamedTuple):
    series_id: int
    query: dict[str, int | None]
    svg: Markup


def inline_plot(database: Database, series_id: int, query: PlotQuery) -> Picture:
    """Inline, because a picture in an img element does not answer to the pointer."""
    svg = draw(load_scene(database, series_id, query), "svg")
    return Picture(series_id, query.model_dump(exclude={"size"}), Markup(svg.decode()))
