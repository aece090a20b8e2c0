"""The text of SLURM batch scripts: the one source of `distsim slurm` and of the templates in slurm/."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence

from distsim.cluster.batch_job import STOP_FILE_VARIABLE
from distsim.errors import InputError, Stopped
from distsim.formats.text import printable

# Values are None for options that take none.
Directives = Mapping[str, str | int | None]

DEFAULT_FOLDER = "${DISTSIM_CHECKPOINT:-checkpoint-$SLURM_JOB_ID}"
CHECKPOINT_SECONDS = 1800
WARNING_SECONDS = 120
WAIT_LIMIT_SECONDS = 3600
MOST_RESTARTS = 100
GPU_BINDING = "--gpu-bind=none"

# Some versions of srun do not inherit --cpus-per-task.
SRUN = 'srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=1'

_ENVIRONMENT = """\
# Even under sbatch --export=NONE, the ranks need the environment of this script.
export SLURM_EXPORT_ENV=ALL
# How srun starts MPI. Set SLURM_MPI_TYPE yourself if your site needs another of `srun --mpi=list`.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-$(distsim doctor --srun-mpi)}
"""

_FOR_A_COMMAND = """\
checkpoint={folder}
"""

_FOR_A_PROGRAM = f"""\
# distsim makes this file when it stops the program with a checkpoint, wherever that is kept.
export {STOP_FILE_VARIABLE}=$PWD/.distsim-stopped-$SLURM_JOB_ID
export PYTHONUNBUFFERED=1
# Starts the program with SIGUSR1 blocked, since it would kill one that has not yet imported distsim.
block_signal='import os, signal, sys
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
os.execvp(sys.argv[1], sys.argv[1:])'
"""

_RUN_AND_REQUEUE = """\
most_restarts={most_restarts}
# A rank that has waited so many seconds for another ends the job: a node or a link has failed.
export DISTSIM_WAIT_LIMIT=${{DISTSIM_WAIT_LIMIT:-{wait_limit}}}

# Given the same folder again, the same command continues from its newest checkpoint.
rm -f -- "{marker}"
{srun} \\
    {command}
status=$?

# The status alone cannot tell a stop from a failure: the first rank to exit may get the others killed.
# SIGUSR1 itself kills only a rank that has just started, and so has nothing to lose.
if ((status == {stopped} || status == 128 + $(kill -l USR1))) || [[ -e {marker} ]]; then
    status={stopped}{tidy}
    # In an array, one task's $SLURM_JOB_ID also names all the others.
    job=${{SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}}${{SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}}
    if ((${{SLURM_RESTART_COUNT:-0}} < most_restarts)); then
        # A busy controller may not answer the first time.
        for pause in 0 10 30; do
            sleep "$pause"
            state=$(squeue --noheader --jobs="$job" --format=%T) || continue
            # A cancelled job is no longer RUNNING, and stays cancelled.
            [[ $state == RUNNING ]] || exit "$status"
            scontrol requeue "$job" && exit "$status"
        done
    fi
    printf 'Not requeued, after %d restarts. {advice}\\n' \\
        "${{SLURM_RESTART_COUNT:-0}}"{advice_words} >&2
fi
exit "$status"
"""


def script(comments: Sequence[str], directives: Directives, body: str, setup: str = "") -> str:
    """A whole batch script. `setup` and `body` are shell text."""
    header = [f"# {printable(line)}".rstrip() for line in comments] + [_directive(*pair) for pair in directives.items()]
    return "\n".join(["#!/bin/bash", *header, "", setup + _ENVIRONMENT, body])


def requeueing(warning_seconds: int = WARNING_SECONDS) -> Directives:
    """What a job asks of SLURM so that it can save itself before its time limit."""
    return {"--signal": f"USR1@{warning_seconds}", "--requeue": None, "--open-mode": "append"}


def run_and_requeue(
    command: str,
    folder: str = DEFAULT_FOLDER,
    gpu: bool = False,
    requeue: bool = True,
    wait_limit: int = WAIT_LIMIT_SECONDS,
) -> str:
    """`command` and `folder` are shell text, already quoted. The command finds the folder in $checkpoint."""
    return _FOR_A_COMMAND.format(folder=folder) + _RUN_AND_REQUEUE.format(
        **_launching(gpu, requeue, wait_limit),
        command=command,
        marker="$checkpoint/stopped",
        tidy="",
        advice="Continue with: distsim resume %q",
        advice_words=' "$checkpoint"',
    )


def run_program_and_requeue(words: Sequence[str], gpu: bool, requeue: bool, wait_limit: int) -> str:
    """`words` start Python on a user's program, which names its own checkpoint folders."""
    return _FOR_A_PROGRAM + _RUN_AND_REQUEUE.format(
        **_launching(gpu, requeue, wait_limit),
        command=f'{shlex.quote(words[0])} -I -S -c "$block_signal" {shlex.join(words)}',
        marker=f"${STOP_FILE_VARIABLE}",
        tidy=f'\n    rm -f -- "${STOP_FILE_VARIABLE}"',
        advice="Submit this script again to continue.",
        advice_words="",
    )


def _launching(gpu: bool, requeue: bool, wait_limit: int) -> dict[str, str | int]:
    return {
        "srun": f"{SRUN} {GPU_BINDING}" if gpu else SRUN,
        "most_restarts": MOST_RESTARTS * requeue,
        "stopped": Stopped.STATUS,
        "wait_limit": wait_limit,
    }


def _directive(option: str, value: str | int | None) -> str:
    words = [option] if value is None else [option, str(value)]
    for word in words:
        if not word.isprintable():
            raise InputError(f"an sbatch option cannot hold a line break or a control character, as {word!r} does")
    # sbatch reads quotes as the shell does, but a backslash escapes even between them.
    quoted = [shlex.quote(word.replace("\\", "\\\\")) for word in words]
    return "#SBATCH " + ("=" if option.startswith("--") else " ").join(quoted)
