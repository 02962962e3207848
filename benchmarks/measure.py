"""Timing and reporting shared by the benchmarks."""

import time
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several runs: other load on the machine only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(
    what: str,
    figure: float,
    detail: str,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
) -> None:
    """Print one figure as a table row, with its target and whether it was met."""
    target = ""
    if at_least is not None:
        target = f"≥ {at_least:g}" + ("" if figure >= at_least else ", missed")
    if at_most is not None:
        target = f"≤ {at_most:g}" + ("" if figure <= at_most else ", missed")
    print(f"| {what} | {figure:.3g} | {target} | {detail} |", flush=True)
