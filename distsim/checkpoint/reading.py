"""Finds the newest whole checkpoint of a folder, and brings it into memory. All of it is collective."""

from __future__ import annotations

import gc
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeVar

from distsim.checkpoint.contents import Account, Job
from distsim.checkpoint.files import absolute, quoted, warn
from distsim.checkpoint.folder import JOB, PROGRAM, PROGRESS, checkpoint_numbers, checkpoint_path, copy_path
from distsim.checkpoint.manifest import Manifest, read_manifest
from distsim.checkpoint.schema.job import job_from_bytes
from distsim.checkpoint.schema.program import program_from_bytes
from distsim.checkpoint.schema.progress import account_from_bytes
from distsim.checkpoint.shards import StoredShards
from distsim.cluster.world import World
from distsim.errors import InputError
from distsim.methods.interface import Needs, QuantumState
from distsim.methods.table import METHODS, Methods
from distsim.program.idle import UserView
from distsim.program.program import Program

T = TypeVar("T")


@dataclass(frozen=True)
class Resuming:
    """A checkpoint folder, given to a driver with the arguments that were stored there."""

    folder: str

    def __fspath__(self) -> str:
        return self.folder


@dataclass
class Restored:
    number: int
    job: Job
    account: Account
    program: Program | None = None
    states: list[QuantumState] = field(default_factory=list)
    copies: dict[int, Restored] = field(default_factory=dict)

    def at_rest(self) -> list[UserView]:
        """For states that were stored outside a circuit. Their unfinished gates only put their qubits back in order."""
        assert self.program and self.account.running and self.account.running.paused
        if unfinished := self.account.running.paused.unfinished:
            for _ in chain.from_iterable(state.apply_unfinished(unfinished) for state in self.states):
                pass
        return [UserView(state, self.program.numbering) for state in self.states]


class _Damaged(Exception):
    """Raised on all ranks, where an older checkpoint might do."""


def folder_path(world: World, folder: object) -> Path:
    return world.on_root(lambda: absolute("the checkpoint folder", folder))


def read_job(world: World, folder: Path) -> Job:
    def read(number: int, manifest: Manifest) -> Job:
        return job_from_bytes(_read_file(world, checkpoint_path(folder, number), manifest, JOB))

    found = _newest(world, folder, read)
    if found is None:
        raise InputError(f"there is no checkpoint in {quoted(folder)}. Name the folder that was given to --checkpoint.")
    return found[0]


def bytes_to_resume(world: World, folder: Path) -> int | None:
    """The memory that the job's state needs on all ranks together, if a checkpoint says so."""

    def read(number: int, manifest: Manifest) -> int | None:
        path = checkpoint_path(folder, number)
        options = job_from_bytes(_read_file(world, path, manifest, JOB)).options
        account = account_from_bytes(_read_file(world, path, manifest, PROGRESS))
        if account.running:
            program = program_from_bytes(_read_file(world, path, manifest, PROGRAM), options)
            method, needs = program.method, program.needs
        elif account.active_qubits:
            # Between circuits, the next may be one that needs a second array.
            method = account.choice.method if account.choice else options["method"]
            needs = Needs(account.active_qubits, buffers=2)
        else:
            return None
        return METHODS[method].bytes_per_rank(needs, 1, options["precision"] == "single")

    found = _newest(world, folder, read) if world.on_root(lambda: os.path.isdir(folder)) else None
    return found[0] if found else None


def restore(world: World, folder: Path, methods: Methods, check: Callable[[Job], None]) -> Restored | None:
    """None if the folder has no checkpoint. `check` may refuse the stored job before its state is read."""

    def read(number: int, manifest: Manifest) -> Restored:
        path = checkpoint_path(folder, number)
        job = job_from_bytes(_read_file(world, path, manifest, JOB))
        check(job)
        restored = with_state(number, job, path, manifest)
        for copy in restored.account.copies:
            its_path = copy_path(folder, copy)
            its_manifest = world.on_root(partial(read_manifest, its_path))
            if isinstance(its_manifest, str):
                raise _Damaged(its_manifest)
            restored.copies[copy] = with_state(copy, job, its_path, its_manifest)
        return restored

    def with_state(number: int, job: Job, path: Path, manifest: Manifest) -> Restored:
        restored = Restored(number, job, account_from_bytes(_read_file(world, path, manifest, PROGRESS)))
        if running := restored.account.running:
            restored.program = program = program_from_bytes(_read_file(world, path, manifest, PROGRAM), job.options)
            if running.paused:
                method = methods[program.method]
                # A state that does not fit is no damage, so it is refused before the shards are read.
                method.reserve(program.needs)
                vectors = restored.account.vectors
                try:
                    for first in range(vectors):
                        shards = StoredShards(path, manifest.shards[first::vectors])
                        restored.states.append(method.read_state(program.needs, running.paused.description, shards))
                except InputError as error:
                    raise _Damaged(str(error)) from None
        return restored

    found = _newest(world, folder, read)
    if found is None:
        return None
    restored, faults = found
    if faults and world.rank == 0:
        warn("\n".join([*faults, f"Continuing from the older {checkpoint_path(folder, restored.number).name}."]))
    return restored


def _newest(world: World, folder: Path, read: Callable[[int, Manifest], T]) -> tuple[T, list[str]] | None:
    """What `read` makes of the newest checkpoint that it finds whole, and what was wrong with the newer ones."""
    manifests = world.on_root(
        lambda: [(number, read_manifest(checkpoint_path(folder, number))) for number in checkpoint_numbers(folder)]
    )
    faults: list[str] = []
    for number, manifest in manifests:
        try:
            if isinstance(manifest, str):
                raise _Damaged(manifest)
            return read(number, manifest), faults
        except _Damaged as fault:
            faults.append(f"{fault}.")
        # The error's traceback is a cycle that holds the half-read state, and there may be no room for a second.
        gc.collect()
    if faults:
        remedy = "Restore the files, or start again with another folder."
        raise InputError("\n".join([f"no checkpoint in {quoted(folder)} is whole:", *faults, remedy]))
    return None


def _read_file(world: World, checkpoint: Path, manifest: Manifest, name: str) -> bytes:
    try:
        return world.on_root(lambda: manifest.read_file(checkpoint, name))
    except InputError as error:
        raise _Damaged(str(error)) from None
