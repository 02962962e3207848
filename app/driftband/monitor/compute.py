"""Where a sweep's chunks are assessed: here, by helpers too, or on Dask. All call `assess`."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

from driftband import __version__
from driftband.monitor.assess import assess
from driftband.monitor.crew import Crew, taken_from
from driftband.monitor.sample import Chunk
from driftband.settings import Settings
from driftband.store.results import Result

DASK_CONNECT_SECONDS = 10
DASK_CHUNK_SECONDS = 120

log = logging.getLogger(__name__)


Outcome = Callable[[], list[Result]]


class Compute(Protocol):
    lookahead: int
    """How many chunks are worth having under way."""

    def submit(self, chunks: Sequence[Chunk]) -> Outcome:
        """Start on a part type's chunks; calling the outcome waits for their results."""


class Here:
    """In this process, and in so many helpers. What a helper fails to do is done here."""

    lookahead = 0

    def __init__(self, crew: Crew | None = None) -> None:
        self._crew = crew or Crew(0)

    def submit(self, chunks: Sequence[Chunk]) -> Outcome:
        def outcome() -> list[Result]:
            queue = deque(chunks)
            with self._crew.helping(queue, assess) as helped:
                results = [result for chunk in taken_from(queue) for result in assess(chunk)]
            for chunk, found in helped:
                results += assess(chunk) if isinstance(found, Exception) else found
            return results

        return outcome


class OnDask:
    """Dask reruns the chunks of a worker that dies. If the cluster fails, the rest runs here."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.lookahead = 2 * sum(client.nthreads().values())
        self._usable = self.lookahead > 0
        if not self._usable:
            log.warning("The Dask cluster has no workers; this sweep runs here")

    def submit(self, chunks: Sequence[Chunk]) -> Outcome:
        outcomes = list(map(self._submit, chunks))
        return lambda: [result for outcome in outcomes for result in outcome()]

    def _submit(self, chunk: Chunk) -> Outcome:
        future = None
        if self._usable:
            with self._giving_up_on_error():
                future = self._client.submit(_assess_as, __version__, chunk, pure=False)

        def outcome() -> list[Result]:
            if future is not None and self._usable:
                with self._giving_up_on_error():
                    return future.result(timeout=DASK_CHUNK_SECONDS)
            return assess(chunk)

        return outcome

    @contextmanager
    def _giving_up_on_error(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._usable = False
            log.warning("The Dask cluster failed (%r); the rest of this sweep runs here", error)


def _assess_as(version: str, chunk: Chunk) -> list[Result]:
    if version != __version__:
        raise RuntimeError(f"a worker has Driftband {__version__}, not {version}")
    return assess(chunk)


@contextmanager
def open_compute(settings: Settings) -> Iterator[Compute]:
    client = None
    if settings.dask_scheduler:
        from distributed import Client

        try:
            client = Client(
                settings.dask_scheduler, timeout=DASK_CONNECT_SECONDS, set_as_default=False
            )
        except OSError:
            log.warning("The Dask scheduler cannot be reached; this sweep runs here")
    if client is None:
        yield Here()
    else:
        with client:
            yield OnDask(client)
