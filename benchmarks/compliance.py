"""The cost of the compliance paper's whole Table 2, beside that of drawing its normals."""

import numpy as np

from benchmarks.measure import report, seconds
from driftband.stats.compliance.robustness import PAPER_COUNTS, PAPER_SHIFTS, robustness
from validation.compliance import section_6

CELLS = len(PAPER_COUNTS) * len(PAPER_SHIFTS)


def draw_normals() -> None:
    """One normal an event: the fewest that any simulation of the table needs."""
    rng = np.random.default_rng(0)
    for _ in range(CELLS):
        rng.standard_normal((20, 10_000))


def main() -> None:
    table = seconds(lambda: robustness(section_6()))
    drawing = seconds(draw_normals)
    report(
        "Compliance Table 2, over drawing its 35 × 20 × 10,000 normals",
        table / drawing,
        f"{table * 1000:.1f} ms in closed form; {drawing * 1000:.0f} ms to draw",
        at_most=5,
    )


if __name__ == "__main__":
    main()
