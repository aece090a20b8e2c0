#!/bin/bash
# Runs a circuit file with a GPU for each rank. Every rank sees all of its node's GPUs, and picks one.
# sbatch slurm/gpu.sbatch FILE [options of distsim run]
# Before its time limit the job checkpoints and requeues itself; then it continues.
# --signal says how many seconds before: enough to write a checkpoint, and well under --time.
#
# Submit it with distsim on the PATH, and with your site's --account and --partition.
# Options given to sbatch override those below. A split state uses a power of two of the ranks.
#SBATCH --job-name=distsim-gpu
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=4
#SBATCH --mem=0
#SBATCH --time=4:00:00
#SBATCH --gpus-per-node=4
#SBATCH --signal=USR1@900
#SBATCH --requeue
#SBATCH --open-mode=append

# Even under sbatch --export=NONE, the ranks need the environment of this script.
export SLURM_EXPORT_ENV=ALL
# How srun starts MPI. Set SLURM_MPI_TYPE yourself if your site needs another of `srun --mpi=list`.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-$(distsim doctor --srun-mpi)}

checkpoint=${DISTSIM_CHECKPOINT:-checkpoint-$SLURM_JOB_ID}
most_restarts=100
# A rank that has waited so many seconds for another ends the job: a node or a link has failed.
export DISTSIM_WAIT_LIMIT=${DISTSIM_WAIT_LIMIT:-3600}

# Given the same folder again, the same command continues from its newest checkpoint.
rm -f -- "$checkpoint/stopped"
srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=1 --gpu-bind=none \
    distsim run --checkpoint "$checkpoint" --checkpoint-every 1800 --device gpu "$@"
status=$?

# The status alone cannot tell a stop from a failure: the first rank to exit may get the others killed.
# SIGUSR1 itself kills only a rank that has just started, and so has nothing to lose.
if ((status == 75 || status == 128 + $(kill -l USR1))) || [[ -e $checkpoint/stopped ]]; then
    status=75
    # In an array, one task's $SLURM_JOB_ID also names all the others.
    job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}
    if ((${SLURM_RESTART_COUNT:-0} < most_restarts)); then
        # A busy controller may not answer the first time.
        for pause in 0 10 30; do
            sleep "$pause"
            state=$(squeue --noheader --jobs="$job" --format=%T) || continue
            # A cancelled job is no longer RUNNING, and stays cancelled.
            [[ $state == RUNNING ]] || exit "$status"
            scontrol requeue "$job" && exit "$status"
        done
    fi
    printf 'Not requeued, after %d restarts. Continue with: distsim resume %q\n' \
        "${SLURM_RESTART_COUNT:-0}" "$checkpoint" >&2
fi
exit "$status"
