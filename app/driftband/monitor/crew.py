"""More processes for a sweep. They take part types, or chunks of one, from its own queue."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from driftband.settings import Settings
from driftband.workers import Worker, WorkerDied

Task = TypeVar("Task")
Done = TypeVar("Done")

# Each process takes about 200 MB, and with more of them the database's writes set the pace.
MOST_BY_DEFAULT = 4
# Starting a process takes a second or so, which a short sweep would not gain back.
START_AFTER_SECONDS = 0.25

log = logging.getLogger(__name__)


class _Helper:
    """A worker that stays for later sweeps, and ends when this process does."""

    def __init__(self) -> None:
        self.worker = Worker()
        self.in_use = threading.Lock()


@cache
def _helper(number: int) -> _Helper:
    return _Helper()


@dataclass(frozen=True)
class Crew:
    size: int
    """How many processes work beside the sweep's own."""
    prepare: Callable[[], object] = object
    """It runs in each new helper, and must be picklable."""

    @contextmanager
    def helping(
        self, queue: deque[Task], work: Callable[[Task], Done]
    ) -> Iterator[list[tuple[Task, Done | Exception]]]:
        """While the caller works through `queue`, the helpers take tasks from it too.

        The list gets each task that they took, with what `work` returned or raised. A helper stops
        at its first error. On leaving, this waits for the tasks that were taken, but not for a
        helper that is still starting.
        """
        finished = threading.Event()
        outcomes: list[tuple[Task, Done | Exception]] = []
        busy = [threading.Lock() for _ in range(min(self.size, len(queue) - 1))]

        def assist(helper: _Helper, at_work: threading.Lock) -> None:
            with helper.in_use:
                if helper.worker.is_running or self._start(helper.worker, finished):
                    with at_work:
                        for task in taken_from(queue):
                            try:
                                outcomes.append((task, helper.worker.call(work, task)))
                            except Exception as error:
                                outcomes.append((task, error))
                                break

        for number, at_work in enumerate(busy):
            threading.Thread(target=assist, args=(_helper(number), at_work), daemon=True).start()
        try:
            yield outcomes
        finally:
            queue.clear()
            finished.set()
            for at_work in busy:
                with at_work:
                    pass

    def _start(self, worker: Worker, finished: threading.Event) -> bool:
        """Whether the process was started: it is not if the work is soon finished."""
        if finished.wait(START_AFTER_SECONDS):
            return False
        try:
            worker.call(self.prepare)
        except WorkerDied:
            log.warning("A process could not be started; the sweep goes on without it")
            return False
        return True


def crew_for(settings: Settings, prepare: Callable[[], object]) -> Crew:
    if not settings.worker_processes or settings.dask_scheduler:
        return Crew(0)
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    return Crew((settings.sweep_workers or min(cores, MOST_BY_DEFAULT)) - 1, prepare)


def taken_from(queue: deque[Task]) -> Iterator[Task]:
    """Each item goes to just one of the threads that do this at the same time."""
    while True:
        try:
            yield queue.popleft()
        except IndexError:
            return
