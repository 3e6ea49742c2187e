#!/bin/bash
# From the repository's root, with dgray on the PATH: sbatch deploy/slurm.sh study.toml result.nc
# A job that is requeued or submitted again resumes.
#SBATCH --job-name=dgray
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=02:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@120
set -euo pipefail

study=${1:?give the study file}
result=${2:?give the result file}
node=${DGRAY_NODE_SCRIPT:-$SLURM_SUBMIT_DIR/deploy/node.sh}

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_PORT=$((20000 + SLURM_JOB_ID % 10000))

address_of() { getent ahostsv4 "$1" | awk 'NR == 1 { print $1 }'; }
# Some versions of Slurm do not pass the job's CPUs on to srun.
start_on() {
  srun --nodes=1 --ntasks=1 --cpus-per-task="$SLURM_CPUS_PER_TASK" --overlap --nodelist="$1" \
    "$node" "${@:2}"
}

mapfile -t hosts < <(scontrol show hostnames "$SLURM_JOB_NODELIST")
head=$(address_of "${hosts[0]}")

# The driver and the islands share the first node, and keep two of its cores if it has more.
own=$((SLURM_CPUS_PER_TASK > 2 ? SLURM_CPUS_PER_TASK - 2 : 1))
start_on "${hosts[0]}" head "$head" --num-cpus=$own &
until ray status --address="$head:$RAY_PORT" >/dev/null 2>&1; do
  kill -0 $!
  sleep 1
done
for host in "${hosts[@]:1}"; do
  start_on "$host" worker "$(address_of "$host")" "$head:$RAY_PORT" \
    --num-cpus="$SLURM_CPUS_PER_TASK" &
done

# Slurm's warning reaches dgray itself, which then writes its checkpoint. Slurm ends the nodes.
exec dgray run "$study" -o "$result" --resume --address "$head:$RAY_PORT"
