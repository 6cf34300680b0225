#!/bin/bash
# Runs a search on Slurm, through srun.
# Saves before the time limit, requeues itself, and resumes until the run is done.
#SBATCH --job-name=parallel-index
#SBATCH --ntasks=64
#SBATCH --time=2:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Load the site's modules here, if the job does not inherit them.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
export SRUN_CPUS_PER_TASK=${SLURM_CPUS_PER_TASK:-1}

# --mpi is pmi2 for MPICH and pmix for Open MPI. --wait ends the ranks that a lost one leaves.
launcher=(srun --mpi=pmi2 --wait=30)
program=(parallel-index minimize model.py:loss --bounds -1:2 -1:2 --journal "journal-$SLURM_JOB_ID")
patience=240 # seconds to wait, after the warning, for the trials in hand
max_requeues=50

warned=
trap 'warned=$SECONDS; kill -USR1 "$run"' USR1
trap 'warned=' TERM # a cancelled job waits while its ranks save, and stays cancelled
"${launcher[@]}" "${program[@]}" &
run=$!
while kill -0 "$run" 2>/dev/null && { [[ ! $warned ]] || ((SECONDS < warned + patience)); }; do
    sleep 0.2
done

# Only the warning leads to a requeue. A run that stopped for --maxtime or a full disk ends here.
if [[ ! $warned ]]; then
    wait "$run"
elif ((${SLURM_RESTART_COUNT:-0} < max_requeues)) && scontrol requeue "$SLURM_JOB_ID"; then
    echo "Job $SLURM_JOB_ID is requeued, and will resume from its journal." >&2
else
    echo "The run is unfinished and was not requeued. Submit it again with the same journal." >&2
    exit 75
fi
