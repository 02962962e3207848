"""Heavy work in child processes, so that it can be stopped and cannot hold the service's GIL.

A child runs at low priority, is started on first use, and ends when its parent does, even after
SIGKILL. multiprocessing offers none of the three, and would import the user's main module again.
"""

import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from driftband.errors import InvalidInput, Unavailable

Result = TypeVar("Result")

TOO_MANY_CALLS = "Too many calculations are waiting. Try again in a moment."

_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from driftband.workers import serve; serve()"
_TUNING = {
    # Requests are the units of parallel work; BLAS threads would only compete with them.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    # Else glibc hands each temporary array back to the kernel, and faults the next one in.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}
# On Windows the parent sets the priority. Elsewhere this is 0, and the child lowers its own.
_LOW_PRIORITY = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)


class WorkerDied(Unavailable):
    pass


class Worker:
    """One child process, for one call at a time. Functions, arguments and results are pickled."""

    def __init__(self) -> None:
        self._process: Any = None
        self._closed = False
        self._starting = threading.Lock()

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def call(
        self, function: Callable[..., Result], *arguments: object, timeout: float | None = None
    ) -> Result:
        request = pickle.dumps((function, arguments))
        process = self._running()
        late = threading.Event()

        def give_up() -> None:
            late.set()
            process.kill()

        timer = threading.Timer(timeout or 0, give_up)
        timer.daemon = True
        if timeout is not None:
            timer.start()
        try:
            _send(process.stdin, request)
            reply = _receive(process.stdout)
        except (OSError, EOFError, ValueError):
            _end(process)
            if late.is_set():
                raise TimeoutError from None
            raise WorkerDied("The worker process ended before it answered. Try again.") from None
        finally:
            timer.cancel()
        succeeded, outcome = pickle.loads(reply)
        if not succeeded:
            raise outcome
        return outcome

    def close(self) -> None:
        with self._starting:
            self._closed = True
            if self._process is not None:
                _end(self._process)

    def _running(self) -> Any:
        with self._starting:
            if self._closed:
                raise WorkerDied("The service is stopping. Try again.")
            if not self.is_running:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _CHILD, *sys.path],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=_TUNING | dict(os.environ),
                    creationflags=_LOW_PRIORITY,
                )
            return self._process


class WorkerPool:
    """Calls that are bounded in number and time. With `size` 0 they run in the caller's thread."""

    def __init__(self, size: int, waiting: int, timeout: float | None = None) -> None:
        self._timeout = timeout
        self._workers = [Worker() for _ in range(size)]
        # Last in, first out: a further process starts only when calls overlap.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._places = threading.Semaphore(size + waiting)

    def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        if not self._workers:
            return function(*arguments)
        if not self._places.acquire(blocking=False):
            raise Unavailable(TOO_MANY_CALLS)
        worker = self._idle.get()
        try:
            return worker.call(function, *arguments, timeout=self._timeout)
        except TimeoutError:
            raise InvalidInput(
                f"The calculation was stopped after {self._timeout:g} s. Send less data or ask "
                "for fewer draws, or have the operator raise method_timeout."
            ) from None
        finally:
            self._idle.put(worker)
            self._places.release()

    def close(self) -> None:
        for worker in self._workers:
            worker.close()


def _end(process: Any) -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            pipe.close()


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    length = int.from_bytes(pipe.read(8))
    message = pipe.read(length)
    if not message or len(message) < length:
        raise EOFError
    return message


def collect_garbage_less_often() -> None:
    """Little garbage here is cyclic, and searching for it slows imports and large lists."""
    gc.set_threshold(50_000)


def serve() -> None:
    """The child's loop."""
    collect_garbage_less_often()
    # On Windows, loading NumPy or SciPy looks at standard input, and hangs if a thread is waiting
    # on it (numpy/numpy#24290). So the requests' pipe is moved to a descriptor of its own.
    from_parent = os.fdopen(os.dup(0), "rb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not corrupt the replies.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends us.
    if hasattr(os, "nice"):
        os.nice(10)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                requests.put(_receive(from_parent))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        _send(replies, _answer(requests.get()))


def _answer(request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        if not gc.get_freeze_count():
            # The modules just imported stay for good.
            gc.freeze()
        return pickle.dumps((True, function(*arguments)))
    except Exception as error:
        trace = traceback.format_exc()
        error.add_note(f"In the worker process:\n{trace}")
        try:
            reply = pickle.dumps((False, error))
            pickle.loads(reply)
        except Exception:
            reply = pickle.dumps((False, RuntimeError(trace)))
        return reply
