#!/usr/bin/env bash
# Usage: local.sh [--max-jobs-run N] [JOB=1:N] <log> <command>...
#
# Runs jobs on this machine, with the interface of Kaldi's run.pl. At most one runs for each
# processor. Other options, such as --mem 2G, are for a scheduler and are ignored.
set -uo pipefail

slots=$(getconf _NPROCESSORS_ONLN)
name='' first=1 last=1
while (($# > 2)); do
  if [[ $1 =~ ^([A-Za-z_][A-Za-z0-9_]*)=([0-9]+)(:([0-9]+))?$ ]]; then
    name=${BASH_REMATCH[1]} first=${BASH_REMATCH[2]} last=${BASH_REMATCH[4]:-${BASH_REMATCH[2]}}
    shift
  elif [[ $1 == -* ]]; then
    [[ $1 != --max-jobs-run ]] || slots=$2
    shift 2
  else
    break
  fi
done
if (($# < 2 || first > last)) || [[ $first != "$last" && $1 != *"$name"* ]]; then
  sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0" >&2
  exit 1
fi
log=$1
shift

# The words are read by a shell once more, so those with spaces need their quotes back.
command=''
for word; do
  case $word in
    *[[:space:]]*\"* | *\"*[[:space:]]*) command+=" '$word'" ;;
    '' | *[[:space:]]*) command+=" \"$word\"" ;;
    *) command+=" $word" ;;
  esac
done

for_job() { if [[ $name ]]; then echo "${1//$name/$2}"; else echo "$1"; fi; }

run_job() {
  local job_log job_command status
  job_log=$(for_job "$log" "$1") job_command=$(for_job "$command" "$1")
  mkdir -p "$(dirname "$job_log")" && echo "#$job_command" > "$job_log" || return
  SECONDS=0
  bash -o pipefail -c "$job_command" >> "$job_log" 2>&1
  status=$?
  echo "# Ended with status $status after $SECONDS s" >> "$job_log"
  return "$status"
}

pids=()
for ((job = first; job <= last; job++)); do
  while (($(jobs -pr | wc -l) >= slots)); do sleep 0.1; done
  # A background job would otherwise ignore Ctrl-C.
  (trap - INT && run_job "$job") &
  pids[job]=$!
done
failed=()
for job in "${!pids[@]}"; do
  wait "${pids[job]}" || failed+=("$(for_job "$log" "$job")")
done
if ((${#failed[@]})); then
  grep -a -m 1 ^ERROR "${failed[0]}" >&2
  echo "local.sh: ${#failed[@]} of ${#pids[@]} jobs failed. See $PWD/${failed[0]}" >&2
  exit 1
fi
