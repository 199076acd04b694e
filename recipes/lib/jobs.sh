# shellcheck shell=bash
# Sourced by common.sh: hands jobs to the runner in `cmd`, in such a way that every word stays text.
#
# Kaldi's runners, and local.sh, paste their arguments into a command for bash. A word with a space
# gets double quotes, and any other word gets none.

# Characters that mean nothing to a shell, and all those beyond ASCII.
plain_characters=$'A-Za-z0-9_./+,:=@%^\x80-\xff-'

is_plain() { [[ $1 =~ ^[$plain_characters]*$ ]]; }

# escape TEXT: prints it as one word for a shell. It uses no quotes, because queue.pl puts a
# variable in the place of JOB, and also passes the command through a here-document.
escape() {
  local rest=$1
  [[ $rest ]] || printf "''"
  while [[ $rest =~ ^([$plain_characters]*)([^$plain_characters])(.*)$ ]]; do
    printf '%s\\%s' "${BASH_REMATCH[1]}" "${BASH_REMATCH[2]}"
    rest=${BASH_REMATCH[3]}
  done
  printf %s "$rest"
}

# quoted WORD...: the words as a command, to stand inside an rspecifier or a wspecifier.
quoted() {
  local word
  escape "${1-}"
  for word in "${@:2}"; do printf ' ' && escape "$word"; done
}

# from_command WORD...: the last part of an rspecifier, which reads what the command writes.
from_command() { printf '%s |\n' "$(quoted "$@")"; }

# for_runner WORD: prints what the runner must be given, so that its job gets WORD.
for_runner() {
  local word=$1
  if [[ $word == '|' || $word == '||' || $word == '&&' || $word == '$?' ]]; then
    printf %s "$word"
  elif [[ $word == *\ * && $word != *\"* ]]; then
    word=${word//\\/\\\\}
    word=${word//\$/\\\$}
    printf %s "${word//\`/\\\`}"
  else
    word=$(escape "$word")
    printf %s "${word//\\ /\$\'\\x20\'}"
  fi
}

# stoppable COMMAND...: runs it so that a signal is heard at once, and not only after it has ended.
stoppable() {
  "$@" &
  wait $!
}

# stop_descendants STATUS: ends all that this script has started, and then the script.
stop_descendants() {
  trap '' INT TERM HUP
  local pids
  pids=$(ps -A -o pid= -o ppid= | awk -v top=$$ '
    { parent[$1] = $2; ids[NR] = $1 }
    END {
      for (n = 1; n <= NR; n++)
        for (up = parent[ids[n]]; up > 0; up = parent[up]) if (up == top) print ids[n]
    }')
  # shellcheck disable=SC2086
  kill $pids 2> /dev/null || true
  wait
  exit "$1"
}

# megabytes SIZE: for a size like 500M or 8G. Any other form counts as huge.
megabytes() {
  awk -v size="$1" 'BEGIN { unit = index("KMG", toupper(substr(size, length(size))))
    print (unit ? int(size * 1024 ^ (unit - 2)) : 2 ^ 30) }'
}

# run [--num-threads N] [JOB=1:N] LOG COMMAND...: one job, or N. It asks for the memory in `mem`,
# unless the runner's own options ask for more. The words | && || and $? keep their meaning.
run() {
  local runner word i request=(--mem "${mem:-1G}")
  # shellcheck disable=SC2162 # A backslash keeps a space in the runner's path.
  read -a runner <<< "${cmd?}"
  for ((i = 1; i < ${#runner[@]} - 1; i++)); do
    [[ ${runner[i]} == --mem ]] || continue
    request=(--mem "${mem:-1G}")
    (($(megabytes "${runner[i + 1]}") < $(megabytes "${mem:-1G}"))) || request=()
  done
  runner+=(${request[@]+"${request[@]}"})
  if [[ $1 == --num-threads ]]; then
    (($2 == 1)) || runner+=("$1" "$2")
    shift 2
  fi
  [[ $1 != JOB=1:* ]] || { runner+=("$1") && shift; }
  runner+=("$1")
  for word in "${@:2}"; do
    # Most words need nothing, and are not worth a process.
    if [[ -z $word ]] || ! is_plain "$word"; then word=$(for_runner "$word"); fi
    runner+=("$word")
  done
  stoppable "${runner[@]}"
}

# each_job PATTERN: sets the array `each` to the pattern with each job's number in place of JOB.
each_job() {
  local job
  each=()
  for ((job = 1; job <= ${nj?}; job++)); do each+=("${1//JOB/$job}"); done
}

# run_jobs LOG COMMAND...: a job for each part of the data, with its number in place of JOB.
run_jobs() { run "JOB=1:${nj?}" "$@"; }

# run_gzipped OUTPUT LOG COMMAND...: as run_jobs, with a last argument that writes a gzipped table.
# gzip ends well even if its input was cut short, so only a job that succeeds gives it its name.
run_gzipped() {
  local draft=${1%/*}/.${1##*/}.tmp
  run_jobs "${@:2}" "ark:| gzip -1 > $(quoted "$draft")" '&&' mv "$draft" "$1"
}

# lead_jobs LOG PROGRAM ARGUMENT...: runs here one of our programs that starts its own jobs, and
# shows its warnings. Without a scheduler it needs no runner.
lead_jobs() {
  local scheduler=$cmd
  [[ ${cmd##*/} != local.sh ]] || scheduler=''
  mkdir -p "$(dirname "$1")"
  if ! stoppable adapt-tools "$2" --nj="$nj" --cmd="$scheduler" "${@:3}" 2> "$1"; then
    grep -a ^ERROR "$1" >&2 || true
    die "$2 failed. See $1"
  fi
  show_warnings "$1"
}

# check_runner LOG-FOLDER WORK-FOLDER: Kaldi's runners paste these two into a script as they are.
check_runner() {
  local runner
  # shellcheck disable=SC2162
  read -a runner <<< "$cmd"
  ((${#runner[@]})) || die '--cmd is empty.'
  local name=${runner[0]##*/} advice='has a space or a sign that a shell would act on'
  [[ $name == local.sh ]] || is_plain "$1" ||
    die "$name cannot write logs in '$1', whose name $advice. Rename it, or use --cmd local.sh."
  [[ ! $name =~ ^(queue|slurm|pbs|ssh)\.pl$ ]] || is_plain "$2" ||
    die "$name cannot work in '$2', whose path $advice."
}
