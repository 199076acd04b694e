# shellcheck shell=bash disable=SC2034
# Sourced by every run.sh. It has the options that recipes share, and sets up the work folder.
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
source "$lib/stages.sh"
source "$lib/corpora.sh"
source "$lib/systems.sh"

options=(stage dir corpus data lexicon)
stage='' corpus='' data='' quick=false max_lost=10 lexicon='' lm=''
dir=exp/$(basename "$(cd "$(dirname "$0")" && pwd)")
job_arrays=false # The steps check their own paths.

# A recipe may change these. If there are two sets, each system's weights are chosen on the first.
sets=(dev eval)     # The sets that are decoded.
search=/dev/null    # The file of options that lattices are made with.
fixed_weights=false # Whether every system keeps the weights in that file.

# absolute PATH: prints a path of the user's, which is relative to where the recipe was started.
absolute() { if [[ $1 == /* ]]; then echo "$1"; else echo "$origin/$1"; fi; }

# The runner and its --config are named from where the recipe starts, but used in the work folder.
find_runner() {
  local words i
  # shellcheck disable=SC2162
  read -a words <<< "$cmd"
  command -v "${words[0]-}" > /dev/null || die "Cannot find the --cmd ${words[0]-}. Give its path."
  for i in "${!words[@]}"; do
    if [[ $i == 0 && ${words[i]} == */* ]] || { ((i)) && [[ ${words[i - 1]} == --config ]]; }; then
      need "${words[i]}"
      words[i]=$(absolute "${words[i]}")
    fi
  done
  words=("${words[@]//\\/\\\\}")
  words=("${words[@]// /\\ }")
  cmd=${words[*]}
  check_runner . "$(absolute "$dir")"
}

# Local jobs inherit the lock, so this also waits for those that outlive a killed recipe.
lock_work() {
  command -v flock > /dev/null || return 0
  exec 9> .lock
  local status=0
  flock -n 9 2> /dev/null || status=$?
  ((status == 1)) || return 0 # It is ours, or this file system has no locks.
  say "Waiting for another run in $PWD, or its jobs, to end."
  flock 9
}

# enter_work "$@": parses the options, and moves to the work folder. From there on, every path that
# a job sees is relative, as in Kaldi.
enter_work() {
  options+=(max_lost)
  parse_options 0 "$@"
  [[ $stage =~ ^[0-9]*$ ]] || die "--stage must be a number, not '$stage'."
  export origin=$PWD
  [[ -z $corpus ]] || { need "$corpus" && corpus=$(absolute "$corpus"); }
  [[ -z $data ]] || { need "$data" && data=$(absolute "$data"); }
  [[ -z $lexicon ]] || { need "$lexicon" && lexicon=$(absolute "$lexicon"); }
  [[ -z $lm ]] || { need "$lm" && lm=$(absolute "$lm"); }
  find_runner
  check_word "$origin/"
  dir=$(absolute "$dir")
  [[ ! $dir =~ JOB|, ]] || die "Jobs cannot run in $dir: give a --dir without JOB or commas."
  mkdir -p "$dir"
  local bin name
  local mark='# Written by the recipe, for schedulers that start jobs in a clean environment.'
  bin=$(cd "$(dirname "$(command -v adapt-tools)")" && pwd)
  PATH=$bin:$PATH
  cd "$dir" || exit
  lock_work
  mkdir -p conf
  # This is where Kaldi's runners look.
  for name in queue.conf slurm.conf; do
    if [[ -f $origin/conf/$name && ! $origin/conf -ef conf ]]; then
      cp "$origin/conf/$name" conf
    elif [[ ! -f conf/$name ]]; then
      write_whole "conf/$name" cat "$conf/$name"
    fi
  done
  if [[ ! -f path.sh || $(head -n 1 path.sh) == "$mark" ]]; then
    # shellcheck disable=SC2016
    write_whole path.sh printf '%s\nexport PATH=%q:$PATH LC_ALL=C\n' "$mark" "$bin"
  fi
  rm -f results.tsv report.html
  : > systems.txt
}
