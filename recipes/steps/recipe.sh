# shellcheck shell=bash
# Sourced by every run.sh: the work folder, stages that resume, and the list of systems.
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"

# shellcheck disable=SC2034
conf=$(cd "$steps/../../conf" && pwd)
options=(stage dir corpus data)
stage='' corpus='' data='' quick=false max_lost=10 lexicon='' lm=''
dir=exp/$(basename "$(cd "$(dirname "$0")" && pwd)")
job_arrays=false # The steps check their own paths.
current_stage=0 redone='' base='' labels='' speech=''

# The sets that are decoded, and the options that lattices are made with. A recipe may change both.
# If there are two sets, each system's weights are chosen on the first.
sets=(dev eval)
search=/dev/null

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

stage() {
  current_stage=$1
  ((current_stage < ${stage:-0})) || echo "Stage $1: $2" >&2
}

# What a step's result depends on: its arguments, and the files and folders among them.
fingerprint() {
  local word
  for word; do
    if [[ -f $word/.done ]]; then
      cat "$word/.done"
    elif [[ -d $word ]]; then
      (cd "$word" && find -L . -maxdepth 1 -type f -exec cksum {} + | sort)
    elif [[ -f $word ]]; then
      cksum < "$word"
    else
      echo "$word"
    fi
  done | cksum
}

# once COMMAND... DIR: runs a command that fills DIR, unless it has already done so from the same
# inputs. With --stage, it always runs from that stage on, and never before.
once() {
  local out=${!#} inputs=("${@:1:$#-1}") mark
  ((current_stage >= ${stage:-0})) || return 0
  mark=$(fingerprint "${inputs[@]}")
  if [[ -f $out/.done && $(< "$out/.done") == "$mark" ]]; then
    [[ $stage && $redone != *"<$out>"* ]] || return 0
  fi
  redone+="<$out>"
  rm -f "$out"/{.done,.*.tmp}
  "$@"
  echo "$mark" > "$out/.done"
}

run_script() { "$1" --nj "$nj" --cmd "$cmd" "${@:2}"; }

# step SCRIPT ARGUMENT... DIR: a script of this folder.
step() { once run_script "$@"; }

prepare_corpus() { run "${!#}/log/prepare.log" adapt-tools prepare-corpus "$@"; }

download() {
  rm -rf "$2"
  git clone --depth 1 "$1" "$2" || die "Cannot download $1. Get a copy, and name it with --corpus."
}

# prepare_an4 NAME: the folder `corpus`, as prepare-corpus makes it of AN4.
prepare_an4() {
  [[ $corpus ]] || once download https://github.com/cmusphinx/an4 download
  once prepare_corpus "$1" "${corpus:-download}" corpus
}

# choose_corpus NAME FEATURE-OPTIONS: imports the LDC release NAME, or the stand-in of --data, or
# a part of AN4 for --quick. Sets `settings` to the folder of conf/ that suits it, and `title`.
# shellcheck disable=SC2034
choose_corpus() {
  local mfcc=$conf/mfcc.conf
  if [[ $quick == true ]]; then
    settings=$conf/quick title='a part of AN4, as a check that every stage runs'
    [[ $data ]] || prepare_an4 an4-part
  elif [[ $data ]]; then
    settings=$conf/libri title="${data##*/}, a stand-in for the paper's corpus"
  else
    [[ $corpus ]] || die 'Name the LDC release with --corpus, or a stand-in with --data.'
    settings=$conf/$1 title=$1 mfcc=$2
    once prepare_corpus ${lexicon:+--lexicon="$lexicon"} "$1" "$corpus" corpus
  fi
  sets=(dev eval) search=$settings/decode.conf
  # shellcheck source=/dev/null
  source "$settings/experiments.sh"
  import_corpus "${data:-corpus}" "$mfcc"
}

# import_corpus SOURCE FEATURE-OPTIONS: data/train, a folder for each set, and data/lang.
import_corpus() {
  local name grammar=data/train kind=--mfcc
  [[ ${2##*/} != *plp* ]] || kind=--plp
  for name in train "${sets[@]}"; do
    step import_data.sh "$kind" "$2" "$1/$name" "data/$name"
  done
  for name in "$1"/lm.arpa{,.gz}; do [[ ! -f $name ]] || grammar=$name; done
  [[ -L data/lang ]] || step prepare_lang.sh "$1/dict" "${lm:-$grammar}" data/lang
  check_corpus data/lang data/train "${sets[@]/#/data/}"
}

check_corpus() { check_corpus.sh --max-lost "$max_lost" "$@"; }

# train SETTINGS-DIR NAME [EARLIER [OPTION...]]: the GMM-HMM exp/NAME, by SETTINGS-DIR/NAME.conf. A
# suffix after _ in NAME is for variants with the same settings.
train() {
  step train_gmm.sh --config "$1/${2%%_*}.conf" "${@:4}" data/train data/lang \
    ${3:+"exp/$3"} "exp/$2"
}

# A system's name is its model's, and then each adaptation after a +. For each set it has a folder
# systems/SYSTEM/SET/decode and, if it is adapted, systems/SYSTEM/SET/adaptation.
model_of() { echo "exp/${1%%+*}"; }

# decode_arguments SYSTEM SET: as the array `decoding`.
decode_arguments() {
  local model
  model=$(model_of "$1")
  [[ -L $model/graph ]] || step make_graph.sh data/lang "$model" "$model/graph"
  decoding=("$model/graph" "$model" "data/$2")
  [[ $1 != *+* ]] || decoding=(--adaptation "systems/$1/$2/adaptation" "${decoding[@]}")
}

# list_system SYSTEM [RIVAL]: for the report. Its words are taken from its lattices, with the language
# model weight and word penalty that suit the first set.
list_system() {
  local name own graph weights=systems/$1/${sets[0]}/weights
  graph=$(model_of "$1")/graph
  for name in "${sets[@]}"; do
    own=systems/$1/$name
    [[ $name != "${sets[0]}" ]] ||
      step tune_weights.sh --settings "$search" "$graph" "data/$name" "$own/decode" "$weights"
    step rescore.sh --settings "$weights/best.conf" "$graph" "$own/decode" "$own/rescored"
    echo "$1 $name data/$name $own/rescored/hyp ${2-}" >> systems.txt
  done
}

# recognise SYSTEM [RIVAL]: decodes each set, and lists the system.
recognise() {
  local name tuning=true
  ((${#sets[@]} > 1)) || tuning=false
  for name in "${sets[@]}"; do
    decode_arguments "$1" "$name"
    step decode.sh --settings "$search" --lattices "$tuning" "${decoding[@]}" "systems/$1/$name/decode"
    $tuning || echo "$1 $name data/$name systems/$1/$name/decode/hyp ${2-}" >> systems.txt
  done
  ! $tuning || list_system "$@"
}

# tune_search SYSTEM: from here on, decode with the weights that suit SYSTEM on the first set. They
# decide the hypotheses that adaptation learns from, so rescoring afterwards would be too late.
tune_search() {
  local own=systems/$1/search
  decode_arguments "$1" "${sets[0]}"
  step decode.sh --settings "$search" --lattices true "${decoding[@]}" "$own/decode"
  step tune_weights.sh --settings "$search" "$(model_of "$1")/graph" "data/${sets[0]}" \
    "$own/decode" "$own/weights"
  search=$own/weights/best.conf
}

# adapt SYSTEM EARLIER [OPTION...]: adapts to each set, from the hypotheses and the adaptation of
# the system EARLIER, which must have the same tree. The options are those of adapt.sh. If `labels`
# is set, it names another system to take the hypotheses from.
adapt() {
  local name start
  for name in "${sets[@]}"; do
    start=''
    [[ $2 != *+* ]] || start=systems/$2/$name/adaptation
    step adapt.sh --adaptation "$start" "${@:3}" data/lang "$(model_of "$1")" "data/$name" \
      "systems/${labels:-$2}/$name/decode" "systems/$1/$name/adaptation"
  done
}

# settings_file FILE FROM OPTION...: FROM with more options.
settings_file() {
  mkdir -p "$(dirname "$1")"
  { lines_of "$2" && printf '%s\n' "${@:3}"; } > "$1"
}

# tune_adaptation SYSTEM EARLIER GRID [OPTION...]: as `adapt`, with the estimator's options that do
# best on dev. They are left in the file `tuned`, after those of the file `base`.
tune_adaptation() {
  local start=''
  [[ $2 != *+* ]] || start=systems/$2/dev/adaptation
  decode_arguments "${1%%+*}" dev
  step tune.sh --settings "${base:-/dev/null}" --joint true --extend true "$3" data/dev trial.sh \
    --search "$search" --adaptation "$start" --lang data/lang "${@:4}" "${decoding[@]}" \
    "systems/$2/dev/decode" "systems/$1/tune"
  tuned=systems/$1/tune/best.conf
  adapt "$1" "$2" "${@:4}" --settings "$tuned"
}

run_transcribe() {
  run --num-threads "$nj" "${!#}/transcribe.log" adapt-tools transcribe --num-threads="$nj" \
    --config="$1" "${@:2}"
}

# transcribe SYSTEM RIVAL [OPTION...]: lists the result of adapt-tools transcribe, with the model and
# the weights of RIVAL. The speech of each set is in the folder `speech`, by default data.
transcribe() {
  local name model
  model=$(model_of "$2")
  for name in "${sets[@]}"; do
    once run_transcribe "systems/$2/${sets[0]}/weights/best.conf" "${@:3}" "$model" "$model/graph" \
      "${speech:-data}/$name" "systems/$1/$name"
    echo "$1 $name data/$name systems/$1/$name/text $2" >> systems.txt
  done
}

# report TITLE NOTE [OPTION...]
report() {
  # Matplotlib keeps a cache, by default in a home that may be read-only.
  MPLCONFIGDIR=${MPLCONFIGDIR:-$PWD/.matplotlib} adapt-tools report --print-args=false \
    --title="$1" --note="$2" "${@:3}" systems.txt .
}
