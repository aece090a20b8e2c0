"""A checkpoint folder: whose it is, and what is in it. Rank 0 alone uses this. It removes only names of its own."""

from __future__ import annotations

import errno
import fcntl
import os
import re
import time
from contextlib import suppress
from pathlib import Path

from distsim.checkpoint.files import failing_to, publish, quoted
from distsim.checkpoint.manifest import MANIFEST
from distsim.checkpoint.state_file import DRAFT_ENDING
from distsim.cluster.launcher import number_from
from distsim.errors import InputError

LOCK, STOPPED, INITIAL_STATE = "distsim.lock", "stopped", "initial-state.h5"
JOB, PROGRAM, PROGRESS = "job.h5", "program.h5", "progress.h5"
# A job that was just killed holds its lock until the kernel has freed its memory.
LOCK_SECONDS = 5.0
# A lost node holds it until the file server gives that node up, and nobody is there to start a requeued job again.
REQUEUED_LOCK_SECONDS = 600.0

_CHECKPOINT = re.compile(r"checkpoint-([0-9]{6,})")
_DRAFT = re.compile(_CHECKPOINT.pattern + re.escape(DRAFT_ENDING))
_STATE_DRAFT = re.compile(rf"{re.escape(INITIAL_STATE)}\.[0-9a-f]+{re.escape(DRAFT_ENDING)}")
_INSIDE = re.compile(
    "|".join([r"shard-[0-9]{5,}(?:-[0-9]+)?\.h5", *map(re.escape, (MANIFEST, JOB, PROGRAM, PROGRESS))])
)


def checkpoint_path(folder: Path, number: int) -> Path:
    return folder / f"checkpoint-{number:06}"


def checkpoint_numbers(folder: Path) -> list[int]:
    """Newest first."""
    with failing_to(f"read the checkpoint folder {quoted(folder)}"):
        return sorted(
            (int(found[1]) for found in map(_CHECKPOINT.fullmatch, os.listdir(folder)) if found), reverse=True
        )


class Folder:
    """Held by one job, from its making until `release`. `unwritable` says why it can only be read, if so."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.unwritable: str | None = None
        self._lock: int | None = None
        with failing_to(f"use {quoted(path)} as a checkpoint folder"):
            if path.exists() and not path.is_dir():
                raise InputError(f"cannot use {quoted(path)} as a checkpoint folder: it is a file")
            path.mkdir(parents=True, exist_ok=True)
            self._require_ours()
        try:
            self._lock = os.open(path / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
            self._take_lock(self._lock)
            if not os.access(path, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        except OSError as error:
            self.unwritable = f"cannot write to the checkpoint folder {quoted(path)}: {error.strerror}"

    def release(self) -> None:
        if self._lock is not None:
            # A forked child shares the lock, so closing alone might not free it.
            with suppress(OSError):
                fcntl.flock(self._lock, fcntl.LOCK_UN)
            os.close(self._lock)
            self._lock = None

    def mark_stopped(self) -> None:
        with failing_to(f"write {quoted(self.path / STOPPED)}"):
            (self.path / STOPPED).touch()

    def tidy(self) -> None:
        """Removes what an earlier run left of its stop, or of a write that it did not finish."""
        with suppress(OSError):
            for name in os.listdir(self.path):
                if name == STOPPED or _STATE_DRAFT.fullmatch(name):
                    (self.path / name).unlink()
                elif _DRAFT.fullmatch(name):
                    self.discard(self.path / name)

    def new_draft(self, number: int) -> Path:
        draft = self._draft(number)
        with failing_to(f"make {quoted(draft)}"):
            draft.mkdir()
        return draft

    def publish(self, number: int) -> None:
        with failing_to(f"rename {quoted(self._draft(number))}"):
            publish(self._draft(number), checkpoint_path(self.path, number))

    def keep_only(self, numbers: list[int]) -> None:
        for number in checkpoint_numbers(self.path):
            old = checkpoint_path(self.path, number)
            if number in numbers or old.is_symlink():
                continue
            with failing_to(f"remove {quoted(old)}"):
                # Renamed first, so that a half-removed one never looks damaged. One with a user's files stays put.
                ours = all(map(_INSIDE.fullmatch, os.listdir(old)))
                self.discard(old.rename(self._draft(number)) if ours else old)

    def discard(self, checkpoint: Path) -> None:
        with suppress(OSError):
            for name in filter(_INSIDE.fullmatch, [] if checkpoint.is_symlink() else os.listdir(checkpoint)):
                (checkpoint / name).unlink()
            checkpoint.rmdir()

    def _draft(self, number: int) -> Path:
        return Path(f"{checkpoint_path(self.path, number)}{DRAFT_ENDING}")

    def _require_ours(self) -> None:
        names = sorted(set(os.listdir(self.path)) - {"lost+found"})
        copied = any(_CHECKPOINT.fullmatch(name) and (self.path / name / PROGRESS).exists() for name in names)
        if names and LOCK not in names and not copied:
            raise InputError(
                f"{quoted(self.path)} holds other files, such as {names[0]!r}, and no checkpoint. "
                "Name a new or empty folder."
            )

    def _take_lock(self, lock: int) -> None:
        deadline = time.monotonic() + (REQUEUED_LOCK_SECONDS if number_from("SLURM_RESTART_COUNT") else LOCK_SECONDS)
        while True:
            try:
                return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                if time.monotonic() > deadline:
                    self.release()
                    raise InputError(
                        f"a job that is still running uses the checkpoint folder {quoted(self.path)}. "
                        "Stop it first, or name another folder."
                    ) from None
                time.sleep(0.05)
            except OSError:
                # Some Lustre and NFS mounts have no locks.
                return
