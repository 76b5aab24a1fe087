"""Keep a run's file up to date without ever leaving it half written."""

import logging
import os
import secrets
import shutil
import time
from contextlib import suppress
from pathlib import Path

from engine.errors import SettingError, about_disk, shown
from engine.running.run import Run
from engine.running.runfile import dump_run

SAVE_SECONDS = 4
_SAVING_SHARE = 0.1  # of the time, at most: the file of many entries is slow to write
log = logging.getLogger("switchmc")


class Saver:
    """Failing to save never stops a run: it is reported once, and tried again later."""

    def __init__(self, path: Path, resuming: bool) -> None:
        self.path, self.failure = Path(os.path.realpath(path)), ""
        self._writer, self._due = secrets.token_hex(8), time.monotonic() + SAVE_SECONDS
        self._may_take_over = resuming
        if not resuming and not self._is_ours():
            raise SettingError(
                "out",
                f"out cannot be {shown(str(path), 200)}, which already exists. Choose another name, or go on with "
                "that run by switchmc resume.",
            )

    def _is_ours(self) -> bool:
        """Whether writing would destroy nobody else's work."""
        if not os.path.exists(self.path):
            return True
        try:
            if not self.path.is_file():
                return False
            with self.path.open("rb") as file:
                head = file.read(500)
        except OSError:
            return False
        return not head or self._writer.encode() in head

    def save(self, run: Run, stopped_by: str | None = None) -> None:
        if self._may_take_over and stopped_by in (None, "interrupt") and run.progress.core_seconds < run.replaces:
            return
        started = time.monotonic()
        draft = self.path.with_name(f".{self.path.name}.{self._writer}.tmp")
        try:
            with draft.open("w", encoding="utf-8") as file:
                with suppress(OSError):  # there may be no file yet, and some disks have no modes
                    shutil.copymode(self.path, draft)
                file.write(dump_run(run, stopped_by, self._writer))
                file.flush()
                os.fsync(file.fileno())
            if not (self._may_take_over or self._is_ours()):
                raise FileExistsError(0, "another run has written to it")
            draft.replace(self.path)
            self.failure, self._may_take_over = "", False
        except OSError as error:
            if not self.failure:
                log.warning(
                    "Cannot write %s: %s. The run goes on, and its result will be printed.",
                    self.path,
                    error.strerror,
                )
            self.failure = f"Cannot write {self.path}: {about_disk(error)}"
        finally:
            with suppress(OSError):
                draft.unlink()
            self._due = started + max(SAVE_SECONDS, (time.monotonic() - started) / _SAVING_SHARE)

    def save_if_due(self, run: Run) -> None:
        if time.monotonic() >= self._due:
            self.save(run)
