"""The background of a running service: when runs are due, and who carries them out."""

import logging
import threading
from contextlib import suppress
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from driftband.errors import Unavailable
from driftband.monitor import runs
from driftband.monitor.notifications.delivery import deliver_due
from driftband.settings import Settings
from driftband.settings.cron import cron_trigger
from driftband.store import sweeps
from driftband.store.database import Database
from driftband.store.locks import ProcessLock
from driftband.workers import Worker

HEARTBEAT_SECONDS = 1.0
SCHEDULE_ACTOR = "schedule"

log = logging.getLogger(__name__)


class Scheduler:
    """Of all processes on a database, the one that holds the scheduler lock queues the due runs.

    A due run is only queued, which takes no time: so it is never dropped for being late, and
    those that fall due during a long sweep become one run after it.
    """

    def __init__(self, database: Database, settings: Settings) -> None:
        self.leading = False
        self.ended = 0
        """It rises whenever this process comes to the end of a run."""
        self._database = database
        self._settings = settings
        self._lock = ProcessLock(database, "scheduler")
        self._worker = Worker() if settings.worker_processes else None
        self._due = threading.Event()
        self._wake = threading.Event()
        self._stopping = threading.Event()
        self._runner = threading.Thread(target=self._run_when_woken, name="runs", daemon=True)
        self._beating = threading.Lock()
        self._timer = BackgroundScheduler(
            timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True}
        )

    def start(self) -> None:
        cron, interval = self._settings.sweep_cron, self._settings.sweep_interval
        trigger = cron_trigger(cron) if cron else IntervalTrigger(seconds=interval, timezone=UTC)
        self._timer.add_job(self._fall_due, trigger)
        self._runner.start()
        self._heartbeat()
        for step in (self._heartbeat, self._deliver):
            self._timer.add_job(step, "interval", seconds=HEARTBEAT_SECONDS)
        self._timer.start()

    def request(self, *, full: bool, actor: str) -> int:
        sweep_id = runs.request_run(self._database, full=full, actor=actor)
        self._wake.set()
        return sweep_id

    def stop(self) -> None:
        """A sweep under way is cut short: every part type commits whole or not at all."""
        self._stopping.set()
        self._wake.set()
        self._timer.shutdown()
        if self._worker is not None:
            self._worker.close()
        self._runner.join()
        with suppress(Unavailable):
            runs.record_stop(self._database)
        self._lock.release()

    def _fall_due(self) -> None:
        self._due.set()
        self._heartbeat()

    def _heartbeat(self) -> None:
        if not self._beating.acquire(blocking=False):
            return
        try:
            self._lead()
        except Unavailable:
            # Logged where it arose. Whoever leads once the database is back starts with a run.
            self.leading = False
        finally:
            self._beating.release()

    def _lead(self) -> None:
        was_leading = self.leading
        self.leading = self._lock.try_acquire()
        if self.leading and not was_leading:
            log.info("This process now schedules the sweeps")
            self._due.set()
        if self._due.is_set():
            # Cleared only once seen, and before queuing: a run may fall due at any moment.
            self._due.clear()
            if self.leading:
                self.request(full=False, actor=SCHEDULE_ACTOR)
        if self.leading:
            # Picks up what another process queued and left, or was running when it died.
            with self._database.read() as connection:
                if sweeps.with_status(connection, "queued", "running"):
                    self._wake.set()

    def _deliver(self) -> None:
        if self.leading:
            with suppress(Unavailable):
                deliver_due(self._database, self._settings, stop=self._stopping)

    def _run_when_woken(self) -> None:
        while self._wake.wait() and not self._stopping.is_set():
            self._wake.clear()
            try:
                if self._worker is None:
                    runs.run_queued(self._database, self._settings)
                else:
                    self._run_in(self._worker)
            except Unavailable as error:
                if not self._stopping.is_set():
                    log.error("A run was cut short: %s", error.message)
            except Exception:
                log.exception("A run could not be carried out")
            self.ended += 1

    def _run_in(self, worker: Worker) -> None:
        """One run to a call, so that the time limit is each run's own."""
        settings = self._settings
        seconds = settings.sweep_timeout + sum(s.pull_seconds for s in settings.all_sources)
        try:
            if worker.call(runs.run_next_in_worker, settings, timeout=seconds):
                self._wake.set()
        except TimeoutError:
            runs.record_timeout(self._database, settings, seconds)
