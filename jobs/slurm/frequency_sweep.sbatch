#!/usr/bin/env bash
# Many frequencies, or a long sweep:  sbatch frequency_sweep.sbatch JOB.toml OUT.h5 [FLAGS]
# If the time runs out, submit the same line again and it carries on.
#SBATCH --job-name=mpifsc-sweep
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=64
#SBATCH --cpus-per-task=1
#SBATCH --mem=0
#SBATCH --time=04:00:00
set -euo pipefail
job=${1:?give the job file}
output=${2:?give the result file}

# Load here the modules and the Python environment that mpifsc was installed with.

srun --ntasks=1 --nodes=1 mpifsc info
srun --kill-on-bad-exit mpifsc run "$job" -o "$output" "${@:3}"
