"""Writing SLURM batch scripts: reading sbatch's options, sizing the job, and the text of the script."""
