"""A folder of files: which of them have changed, and in what order to read them."""

import os
import stat
import time

from driftband.ingest.sources.folder_file import FolderFile, Listed
from driftband.ingest.sources.pull import Pull, SourceDown
from driftband.ingest.sources.text import storable
from driftband.ingest.sources.unfinished import is_scratch, stamp_of
from driftband.settings.sources import FolderSource
from driftband.store import sources as stored


def pull_folder(pull: Pull, source: FolderSource, patient: bool) -> bool:
    listed = pull.outside(_list, source)
    with pull.database.read() as connection:
        known = {row["name"]: row for row in stored.files(connection, source.name)}
    files = [FolderFile(pull, source, entry, known.get(entry.name)) for entry in listed]
    # Files that failed and have not changed come last, so that they hold up no other.
    due = [file for file in files if file.is_due]
    due.sort(key=lambda file: file.status == "bad" and not file.has_changed)
    if source.settle and any(file.has_changed for file in due):
        # Watched, not judged by its time: a file server's clock may differ from ours.
        time.sleep(source.settle)
    caught_up = _read(pull, due)
    held = [file for file in due if 0 < file.last_line_in < pull.seconds_left]
    if patient and held:
        time.sleep(max(file.last_line_in for file in held))
        caught_up &= _read(pull, held)
    done = sum(file.status == "read" for file in files)
    with pull.database.write() as connection:
        stored.forget_files(connection, source.name, known.keys() - {e.name for e in listed})
        pull.move(connection, {}, f"{done} of {len(files)} files read")
    return caught_up


def _read(pull: Pull, files: list[FolderFile]) -> bool:
    for count, file in enumerate(files):
        if (count and not pull.seconds_left) or not file.read():
            return False
    return True


def _list(source: FolderSource) -> list[Listed]:
    """Oldest first, so that a correction follows what it corrects."""
    try:
        # Globbing passes over a folder that is missing or closed to us without a word.
        os.scandir(source.path).close()
        paths = list(source.path.glob(source.pattern))
    except OSError as error:
        raise SourceDown(f"Cannot read the folder {source.path}: {error.strerror}.") from None
    listed = []
    for path in paths:
        relative = path.relative_to(source.path)
        if is_scratch(relative):
            continue
        try:
            status = path.stat()
        except FileNotFoundError:
            continue
        except OSError:
            stamp, changed_at = [], 0  # Reading it will fail, and say why.
        else:
            if not stat.S_ISREG(status.st_mode):
                continue
            stamp, changed_at = stamp_of(status), status.st_mtime_ns
        listed.append((changed_at, Listed(storable(relative.as_posix()), path, stamp)))
    return [entry for _, entry in sorted(listed, key=lambda pair: (pair[0], pair[1].name))]
