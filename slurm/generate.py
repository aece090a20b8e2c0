"""Writes the templates beside this file, from the same text as `distsim slurm`: python slurm/generate.py"""

from pathlib import Path

from distsim.cli.slurm import script as batch

SITE = [
    "Submit it with distsim on the PATH, and with your site's --account and --partition.",
    "Options given to sbatch override those below. A split state uses a power of two of the ranks.",
]
REQUEUES = [
    "Before its time limit the job checkpoints and requeues itself; then it continues.",
    "--signal says how many seconds before: enough to write a checkpoint, and well under --time.",
]
CHECKPOINTS = f'--checkpoint "$checkpoint" --checkpoint-every {batch.CHECKPOINT_SECONDS}'

SWEEP = """\
workload=${{1:-shor}}
qubits=${{2:-{qubits}}}
# Some versions of sbatch set SLURM_NTASKS only if --ntasks is given.
tasks=${{SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * SLURM_NTASKS_PER_NODE))}}
per_node=$((tasks / SLURM_JOB_NUM_NODES))

for ((ranks = 1; ranks <= tasks; ranks *= 2)); do
    {srun} \\
        --ntasks="$ranks" --nodes="$(((ranks + per_node - 1) / per_node))" \\
        python benchmarks/scaling.py --mode {mode} --workload "$workload" --qubits "$qubits" \\
        --output "{mode}-$SLURM_JOB_ID-$ranks.json" || exit
done
"""


def resources(name, nodes, ranks_per_node, cpus, memory, time):
    return {
        "--job-name": f"distsim-{name}",
        "--nodes": nodes,
        "--ntasks-per-node": ranks_per_node,
        "--cpus-per-task": cpus,
        "--mem": memory,
        "--time": time,
    }


def long_job(about, directives, command, arguments, gpu=False):
    comments = [*about, *REQUEUES, "", *SITE]
    body = batch.run_and_requeue(f"distsim {command} {CHECKPOINTS} {arguments}", gpu=gpu)
    return batch.script(comments, directives, body)


def sweep(mode, meaning, qubits):
    about = [
        f"{mode.capitalize()} scaling on 1, 2, 4, ... ranks: {meaning}. Each count writes a JSON file.",
        f"From the top of the checkout: sbatch slurm/{mode}-scaling.sbatch [WORKLOAD [QUBITS]]",
    ]
    body = SWEEP.format(mode=mode, qubits=qubits, srun=batch.SRUN)
    return batch.script([*about, "", *SITE], resources(mode, 8, 2, 8, "16G", "2:00:00"), body)


def templates():
    # A whole node's state takes minutes to write.
    early_warning = batch.requeueing(900)
    return {
        "shor.sbatch": long_job(
            [
                "Factors 2045 gate by gate on 25 qubits, or another number.",
                "sbatch slurm/shor.sbatch [N [options of distsim shor]]",
            ],
            resources("shor", 1, 2, 2, "3G", "1:00:00") | batch.requeueing(),
            "shor",
            '"${@:-2045}"',
        ),
        "circuit.sbatch": long_job(
            [
                "Runs a circuit file on many CPU nodes, with all their memory. `distsim plan` says how many it needs.",
                "sbatch slurm/circuit.sbatch FILE [options of distsim run]",
            ],
            resources("circuit", 16, 2, 16, 0, "4:00:00") | early_warning,
            "run",
            '"$@"',
        ),
        "gpu.sbatch": long_job(
            [
                "Runs a circuit file with a GPU for each rank. Every rank sees all of its node's GPUs, and picks one.",
                "sbatch slurm/gpu.sbatch FILE [options of distsim run]",
            ],
            resources("gpu", 2, 4, 4, 0, "4:00:00") | {"--gpus-per-node": 4} | early_warning,
            "run",
            '--device gpu "$@"',
            gpu=True,
        ),
        "strong-scaling.sbatch": sweep("strong", "the problem keeps its size", 27),
        "weak-scaling.sbatch": sweep("weak", "QUBITS on one rank, and one more for each doubling", 25),
    }


if __name__ == "__main__":
    for name, text in templates().items():
        Path(__file__).with_name(name).write_text(text)
