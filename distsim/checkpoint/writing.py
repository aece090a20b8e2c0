"""Writes a job's checkpoints, and keeps the two newest."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from distsim.checkpoint.contents import Account, Job
from distsim.checkpoint.files import failing_to, quoted, warn, write_file
from distsim.checkpoint.folder import (
    INITIAL_STATE,
    JOB,
    PROGRAM,
    PROGRESS,
    Folder,
    checkpoint_numbers,
    checkpoint_path,
    copy_path,
    discard,
)
from distsim.checkpoint.manifest import Entry, Manifest
from distsim.checkpoint.schema.job import job_to_bytes
from distsim.checkpoint.schema.program import program_to_bytes
from distsim.checkpoint.schema.progress import account_to_bytes
from distsim.checkpoint.shards import NewShards
from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.methods.interface import QuantumState
from distsim.program.program import Program

# Checkpoint 0 holds the job before any work, so that it can be resumed at once. It goes when there is another.
START = 0


class Writer:
    """`folder` is given on rank 0. `newest` is the number of the newest checkpoint that is known to be whole."""

    def __init__(self, world: World, folder: Folder | None, job: Job, newest: int | None) -> None:
        self._world, self._folder, self._job, self.newest = world, folder, job, newest
        self._encoded: tuple[Program, bytes] | None = None

    def write(self, number: int, account: Account, program: Program | None, states: Sequence[QuantumState]) -> bool:
        """Whether the checkpoint is on the disk. If not, the reason has been reported and the older ones stand."""
        world, folder = self._world, self._folder
        if not self._write_whole(checkpoint_path, number, account, program, states):
            return False
        kept, self.newest = [number, self.newest or number], number
        retired = []
        if folder:
            try:
                retired = folder.retire_all_but(kept)
            except InputError as error:
                warn(f"the checkpoint is whole, but: {error}")
        discard(world, retired)
        # A launcher may kill all ranks as soon as one of them ends.
        world.barrier()
        return True

    def write_copy(self, number: int, account: Account, program: Program, state: QuantumState) -> bool:
        """Like `write`, for a copy that a script holds. A killed run may have left one of that number."""
        discard(self._world, [copy_path(self._folder.path, number)] if self._folder else [])
        return self._write_whole(copy_path, number, account, program, [state])

    def discard_copies_but(self, numbers: Collection[int]) -> None:
        discard(self._world, self._folder.copies_but(numbers) if self._folder else [])

    def mark_stopped(self) -> None:
        try:
            with self._world.together():
                if self._folder:
                    self._folder.mark_stopped()
        except InputError as error:
            if self._folder:
                warn(f"the checkpoint is whole, but: {error}")

    def withdraw(self) -> None:
        """Frees the folder of a job that was refused before its first checkpoint, for a corrected one."""
        with suppress(InputError, OSError):
            if self._folder and checkpoint_numbers(self._folder.path) in ([], [START]):
                discard(World(), self._folder.retire_all_but([]))
                if self._job.initial_qubits is not None:
                    (self._folder.path / INITIAL_STATE).unlink()

    @cached_property
    def _job_bytes(self) -> bytes:
        return job_to_bytes(self._job)

    def _write_whole(
        self,
        path_of: Callable[[Path, int], Path],
        number: int,
        account: Account,
        program: Program | None,
        states: Sequence[QuantumState],
    ) -> bool:
        """Under a draft's name, which changes only once every byte is on the disk."""
        world, folder, draft = self._world, self._folder, None
        try:
            with world.together():
                made = folder.new_draft(path_of(folder.path, number)) if folder else Path()
            draft = world.broadcast(made)
            own = NewShards(draft, world.rank)
            with world.together():
                for state in states:
                    state.write_shards(own)
            shards = [entry for entries in world.gather(own.entries) for entry in entries]
            with world.together():
                if folder:
                    self._complete(draft, account, program, shards)
                    folder.publish(path_of(folder.path, number))
        except InputError as error:
            if folder:
                warn(f"no checkpoint was written: {error}. The run goes on.")
            discard(world, [draft] if draft else [])
            return False
        return True

    def _complete(self, draft: Path, account: Account, program: Program | None, shards: list[Entry]) -> None:
        files = {JOB: self._job_bytes, PROGRESS: account_to_bytes(account)}
        if program:
            if not self._encoded or self._encoded[0] is not program:
                self._encoded = program, program_to_bytes(program)
            files[PROGRAM] = self._encoded[1]
        with failing_to(f"write in {quoted(draft)}"):
            for name, data in files.items():
                write_file(draft / name, data)
            Manifest([Entry.of(name, data) for name, data in files.items()], shards).write(draft)
