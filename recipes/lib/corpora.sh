# shellcheck shell=bash disable=SC2154
# From a corpus to the data and lang folders of a recipe.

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
