"""Where a study keeps its finished work: one small file for each step. docs/formats.md describes them."""

import json
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from engine.errors import OutageError, SettingError, about_disk, shown
from engine.settings.files import check_version

FORMAT, STEP_VERSION = "switchmc study step", 1
T = TypeVar("T")
log = logging.getLogger("switchmc")


class Checkpoints:
    def __init__(self, out: Path) -> None:
        self.folder = out / "work"
        try:  # now, and not after the first step
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            raise SettingError(
                "out", f"out cannot be {shown(str(out), 200)}: {error.strerror}. Choose another folder."
            ) from None

    def take(self, step: str, read: Callable[[dict[str, Any]], T]) -> T | None:
        file = self.folder / f"{step}.json"
        try:
            document = json.loads(file.read_bytes())
            check_version(document["version"], STEP_VERSION, str(file))
            return read(document["found"])
        except FileNotFoundError:
            return None
        except SettingError:
            raise
        except (OSError, ValueError, LookupError, TypeError):
            log.warning("%s is damaged, so that step will be run again.", file)
            return None

    def keep(self, step: str, found: dict[str, Any]) -> None:
        draft = self.folder / f".{step}.{os.getpid()}.tmp"
        try:
            draft.write_text(json.dumps({"format": FORMAT, "version": STEP_VERSION, "found": found}), encoding="utf-8")
            draft.replace(self.folder / f"{step}.json")
        except OSError as error:
            raise OutageError(f"Cannot write in {self.folder}: {about_disk(error)}") from None
