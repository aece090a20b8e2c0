"""A checkpoint folder: whose it is, and what is in it. Only names of its own are ever removed."""

from __future__ import annotations

import errno
import fcntl
import os
import re
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from distsim.checkpoint.files import failing_to, publish, quoted
from distsim.checkpoint.manifest import MANIFEST
from distsim.checkpoint.state_file import DRAFT_ENDING, require_shared
from distsim.cluster.batch_job import stop_file
from distsim.cluster.launcher import number_from
from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.thresholds import current_thresholds

LOCK, STOPPED, INITIAL_STATE = "distsim.lock", "stopped", "initial-state.h5"
JOB, PROGRAM, PROGRESS = "job.h5", "program.h5", "progress.h5"
# A lost node holds it until the file server gives that node up, and nobody is there to start a requeued job again.
REQUEUED_LOCK_SECONDS = 600.0

_CHECKPOINT = re.compile(r"checkpoint-([0-9]{6,})")
_COPY = re.compile(r"copy-([0-9]{6,})")
_DRAFT = re.compile(f"(?:{_CHECKPOINT.pattern}|{_COPY.pattern}){re.escape(DRAFT_ENDING)}")
_FILE_DRAFT = re.compile(rf"(?:{re.escape(INITIAL_STATE)}|{re.escape(LOCK)})\.[0-9a-f]+{re.escape(DRAFT_ENDING)}")
_INSIDE = re.compile(
    "|".join([r"shard-[0-9]{5,}(?:-[0-9]+)?\.h5", *map(re.escape, (MANIFEST, JOB, PROGRAM, PROGRESS))])
)


def checkpoint_path(folder: Path, number: int) -> Path:
    return folder / f"checkpoint-{number:06}"


def copy_path(folder: Path, number: int) -> Path:
    """Of a copy that a script holds of its simulation. It never changes, so all checkpoints share it."""
    return folder / f"copy-{number:06}"


def checkpoint_numbers(folder: Path) -> list[int]:
    """Newest first."""
    with failing_to(f"read the checkpoint folder {quoted(folder)}"):
        return sorted(
            (int(found[1]) for found in map(_CHECKPOINT.fullmatch, os.listdir(folder)) if found), reverse=True
        )


def why_not_shared(world: World, folder: Path) -> InputError | None:
    """The refusal of a folder that some rank does not see. Each node's own disk may have one of that name."""

    def leave_token() -> Path | None:
        token = folder / f"{LOCK}.{os.urandom(8).hex()}{DRAFT_ENDING}"
        # A folder that takes no file is reported when a checkpoint is due.
        with suppress(OSError):
            token.touch()
            return token
        return None

    token = world.on_root(leave_token) if world.size > 1 else None
    if token is None:
        return None
    try:
        require_shared(world, token)
    except InputError as refusal:
        return refusal
    finally:
        if world.rank == 0:
            with suppress(OSError):
                token.unlink()
    return None


def discard(world: World, checkpoints: Sequence[Path]) -> None:
    """Removes the checkpoints that rank 0 names. All ranks share the work, since a large file is slow to delete."""
    listed = world.broadcast([(each, _our_files(each)) for each in checkpoints] if world.rank == 0 else [])
    for checkpoint, names in listed:
        for name in names[world.rank :: world.size]:
            with suppress(OSError):
                (checkpoint / name).unlink()
        world.barrier()
        if world.rank == 0:
            with suppress(OSError):
                checkpoint.rmdir()


def _our_files(checkpoint: Path) -> list[str]:
    with suppress(OSError):
        if not checkpoint.is_symlink():
            return sorted(filter(_INSIDE.fullmatch, os.listdir(checkpoint)))
    return []


def _draft(path: Path) -> Path:
    return Path(f"{path}{DRAFT_ENDING}")


class Folder:
    """Held by rank 0 of one job, from its making until `release`. `unwritable` says why it can only be read, if so."""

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
        for marker in filter(None, (self.path / STOPPED, stop_file())):
            with failing_to(f"write {quoted(marker)}"):
                marker.touch()

    def tidy(self) -> list[Path]:
        """Removes the files that an earlier run left behind, and returns its unfinished checkpoints, to `discard`."""
        drafts = []
        with suppress(OSError):
            for name in os.listdir(self.path):
                if name == STOPPED or _FILE_DRAFT.fullmatch(name):
                    (self.path / name).unlink()
                elif _DRAFT.fullmatch(name):
                    drafts.append(self.path / name)
        return drafts

    def new_draft(self, path: Path) -> Path:
        draft = _draft(path)
        with failing_to(f"make {quoted(draft)}"):
            draft.mkdir()
        return draft

    def publish(self, path: Path) -> None:
        with failing_to(f"rename {quoted(_draft(path))}"):
            publish(_draft(path), path)

    def copies_but(self, numbers: Collection[int]) -> list[Path]:
        """The other copies, to `discard`."""
        with suppress(OSError):
            found = filter(None, map(_COPY.fullmatch, os.listdir(self.path)))
            return [self.path / name[0] for name in found if int(name[1]) not in numbers]
        return []

    def retire_all_but(self, numbers: list[int]) -> list[Path]:
        """Returns the other checkpoints, to `discard`."""
        retired = []
        for number in checkpoint_numbers(self.path):
            old = checkpoint_path(self.path, number)
            if number in numbers or old.is_symlink():
                continue
            with failing_to(f"remove {quoted(old)}"):
                # Renamed first, so that a half-removed one never looks damaged. One with a user's files stays put.
                ours = all(map(_INSIDE.fullmatch, os.listdir(old)))
                retired.append(old.rename(_draft(old)) if ours else old)
        return retired

    def _require_ours(self) -> None:
        names = sorted(set(os.listdir(self.path)) - {"lost+found"})
        copied = any(_CHECKPOINT.fullmatch(name) and (self.path / name / PROGRESS).exists() for name in names)
        if names and LOCK not in names and not copied:
            raise InputError(
                f"{quoted(self.path)} holds other files, such as {names[0]!r}, and no checkpoint. "
                "Name a new or empty folder."
            )

    def _take_lock(self, lock: int) -> None:
        seconds = REQUEUED_LOCK_SECONDS if number_from("SLURM_RESTART_COUNT") else current_thresholds().lock_seconds
        deadline = time.monotonic() + seconds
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
