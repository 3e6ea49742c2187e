#!/bin/bash
# Starts a Ray node that needs the token, reports to no one, and runs until it is ended.
#   node.sh head   OWN_IP           [ray start options]    listens on port 6379, or RAY_PORT
#   node.sh worker OWN_IP HEAD:PORT [ray start options]
set -euo pipefail

: "${RAY_AUTH_TOKEN:?set it to the same secret on every host, such as from: openssl rand -hex 32}"
role=${1:?give head or worker}
own_ip=${2:?give the address by which the other hosts reach this one}
case $role in
  head)
    options=(--head --port="${RAY_PORT:-6379}" --include-dashboard=false --disable-usage-stats)
    shift 2
    ;;
  worker)
    options=(--address="${3:?give the HOST:PORT of the head}")
    shift 3
    ;;
  *)
    echo "the first argument is $role. Give head or worker." >&2
    exit 2
    ;;
esac

# Without this file in its home, a head queries the clouds' metadata addresses.
home=${XDG_CACHE_HOME:-$HOME/.cache}/dgray/ray-home
mkdir -p "$home"
echo '{}' > "$home/ray_bootstrap_config.yaml"

export PYTHONUSERBASE=${PYTHONUSERBASE:-$HOME/.local} XDG_CACHE_HOME=${XDG_CACHE_HOME:-$HOME/.cache}
export HOME=$home RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled
# The metrics exporter would listen without asking for the token.
export RAY_enable_metrics_collection=false
# An island's questions go with their calls, which is cheaper than through the object store.
export RAY_max_direct_call_object_size=2000000
exec ray start --block --node-ip-address="$own_ip" --num-gpus=0 --resources='{"TPU": 0}' \
  "${options[@]}" "$@"
