# shellcheck shell=bash disable=SC2034
# Sourced by every step and recipe. It loads the libraries, and sets the variables that they share.
set -euo pipefail
export LC_ALL=C

lib=$(cd -P "$(dirname "${BASH_SOURCE[0]}")" && pwd)
conf=${lib%/*/*}/conf
nj=2            # --nj: the number of jobs.
cmd=local.sh    # --cmd: what runs them.
job_arrays=true # A script sets this to false if it puts none of its paths into an array of jobs.

source "$lib/options.sh"
source "$lib/jobs.sh"
source "$lib/folders.sh"
source "$lib/tables.sh"

trap 'stop_descendants 129' HUP
trap 'stop_descendants 130' INT
trap 'stop_descendants 143' TERM

# Fall back on the checkout's own environment, which make sets up.
PATH=$PATH:${lib%/*}/steps:${lib%/*/*}/.venv/bin
