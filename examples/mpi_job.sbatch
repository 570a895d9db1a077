#!/usr/bin/env bash
# sbatch examples/mpi_job.sbatch model.toml
# Submit it again to go on where it stopped. See docs/large.md.
#SBATCH --job-name=workbench
#SBATCH --nodes=1
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
# All of the node's memory: the first rank holds the mesh, the matrices and the study.
#SBATCH --mem=0
#SBATCH --time=12:00:00
# Five minutes before the end, the first rank is told to save and to stop.
#SBATCH --signal=TERM@300

set -euo pipefail
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# export PETSC_OPTIONS="-log_view"

# The environment that `make backends` creates. Its MPICH speaks Slurm's PMI2.
srun --mpi=pmi2 "${BACKENDS:-.backends}/bin/workbench" run "$@"
