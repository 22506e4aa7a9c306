#!/bin/sh
# A GPU queue: wait in line for one of the host's GPUs, and run a command on it. The number of the
# permit is the number of the GPU.
#
#     for job in 1 2 3 4 5 6; do ./gpu.sh gpus 4 sleep 5 & done
#     cts-cli queue gpus
set -eu

if [ $# -lt 3 ]; then
    echo 'usage: gpu.sh LOCK GPUS COMMAND...' >&2
    exit 64
fi
lock=$1 gpus=$2
shift 2

# shellcheck disable=SC2016 # The inner shell expands these, once it has the permit.
exec cts-cli lock --permits "$gpus" --env CUDA_VISIBLE_DEVICES "$lock" -- sh -c '
    [ -z "${CTS_HOLDER_DIED-}" ] || echo "the last job on GPU $CTS_PERMIT was killed"
    exec "$@"' gpu "$@"
