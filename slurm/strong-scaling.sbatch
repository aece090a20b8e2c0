#!/bin/bash
# Strong scaling on 1, 2, 4, ... ranks: the problem keeps its size. Each count writes a JSON file.
# From the top of the checkout: sbatch slurm/strong-scaling.sbatch [WORKLOAD [QUBITS]]
#
# Submit it with distsim on the PATH, and with your site's --account and --partition.
# Options given to sbatch override those below. A split state uses a power of two of the ranks.
#SBATCH --job-name=distsim-strong
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=2
#SBATCH --cpus-per-task=8
#SBATCH --mem=16G
#SBATCH --time=2:00:00

# Even under sbatch --export=NONE, the ranks need the environment of this script.
export SLURM_EXPORT_ENV=ALL
# How srun starts MPI. Set SLURM_MPI_TYPE yourself if your site needs another of `srun --mpi=list`.
export SLURM_MPI_TYPE=${SLURM_MPI_TYPE:-$(distsim doctor --srun-mpi)}

workload=${1:-shor}
qubits=${2:-27}
# Some versions of sbatch set SLURM_NTASKS only if --ntasks is given.
tasks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * SLURM_NTASKS_PER_NODE))}
per_node=$((tasks / SLURM_JOB_NUM_NODES))

for ((ranks = 1; ranks <= tasks; ranks *= 2)); do
    srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" --kill-on-bad-exit=1 \
        --ntasks="$ranks" --nodes="$(((ranks + per_node - 1) / per_node))" \
        python benchmarks/scaling.py --mode strong --workload "$workload" --qubits "$qubits" \
        --output "strong-$SLURM_JOB_ID-$ranks.json" || exit
done
