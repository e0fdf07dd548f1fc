#!/bin/bash
# Solves a sweep as a SLURM job array, a shard to a task. The last task to end makes the tables and the report.
#
#   sbatch --array=1-100 deploy/slurm-array.sbatch study.toml 100
#   sbatch --array=7,31  deploy/slurm-array.sbatch study.toml 100     # only those that `windpool status` misses
#
# Further words go to `windpool run`. Submit it with windpool on PATH, from a folder that all nodes share.
# sbatch's own options override the lines below. See docs/batch-systems.md.
#
#SBATCH --job-name=windpool
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --output=windpool-%A_%a.out
#SBATCH --open-mode=append
set -euo pipefail

# The number of shards is an argument, since SLURM's count of tasks is smaller when only some are run again.
if [[ $# -lt 2 || -z ${SLURM_ARRAY_TASK_ID:-} ]]; then
    echo "error: submit it as: sbatch --array=1-SHARDS slurm-array.sbatch STUDY_FILE SHARDS [OPTIONS]" >&2
    exit 2
fi
study=$1 shards=$2
shift 2

# Not every cluster binds a task to its cores, so windpool is told how many it has.
jobs=$((${SLURM_CPUS_PER_TASK:-1} / ${WINDPOOL_THREADS:-1}))
exec windpool run "$study" --shard "$SLURM_ARRAY_TASK_ID/$shards" --jobs "$((jobs > 0 ? jobs : 1))" "$@"
