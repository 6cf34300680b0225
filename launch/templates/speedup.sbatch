#!/bin/bash
# Measures on Slurm the speed-up on 1, 2, 4, ... ranks, up to --ntasks.
# Timings cannot resume, so the time limit must cover the whole sweep.
#SBATCH --job-name=parallel-index-speedup
#SBATCH --ntasks=32
#SBATCH --time=1:00:00

# Load the site's modules here, if the job does not inherit them.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

counts=()
for ((ranks = 1; ranks < SLURM_NTASKS; ranks *= 2)); do counts+=("$ranks"); done
counts+=("$SLURM_NTASKS")

# `parallel-index doctor` names the launcher that suits the MPI library.
launcher=(srun --mpi=pmi2 --wait=30)
program=(parallel-index experiment speedup --real "${counts[@]}")
exec "${launcher[@]}" "${program[@]}"
