#!/usr/bin/env bash
# Frequencies too large for one rank:  sbatch large_mesh.sbatch JOB.toml OUT.h5 [RANKS_PER_FREQUENCY]
# Size the allocation first:  mpifsc plan JOB.toml --ranks 64 --nodes 4 --memory-per-node 256G
#SBATCH --job-name=mpifsc-large
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=4
#SBATCH --mem=0
#SBATCH --time=12:00:00
set -euo pipefail
job=${1:?give the job file}
output=${2:?give the result file}
layout=()
if (($# > 2)); then layout=(--ranks-per-frequency "$3"); fi

# Load here the modules and the Python environment that mpifsc was installed with.

srun --ntasks=1 --nodes=1 mpifsc info
# Some versions of srun do not inherit --cpus-per-task.
srun --kill-on-bad-exit --cpus-per-task="$SLURM_CPUS_PER_TASK" \
    mpifsc run "$job" -o "$output" "${layout[@]}"
