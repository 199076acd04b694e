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

# is_prepared DIR: whether it has Kaldi's lists of its training set, and the dictionary to use.
is_prepared() { [[ -z $lexicon && (-f $1/train/utt2spk || -f $1/train/spk2utt) ]]; }

# import_corpus SOURCE FEATURE-OPTIONS: data/train, a folder for each set, and data/lang.
import_corpus() {
  local name from=$1 grammar=data/train kind=--mfcc
  [[ ${2##*/} != *plp* ]] || kind=--plp
  if [[ $data ]] && ! is_prepared "$data"; then
    # A plain folder's files are too many to watch, so it is listed on every run.
    prepare_corpus ${lexicon:+--lexicon="$lexicon"} folder "$data" corpus
    show_warnings corpus/log/prepare.log
    from=corpus
  fi
  for name in train "${sets[@]}"; do
    step import_data.sh "$kind" "$2" "$from/$name" "data/$name"
  done
  for name in "$from"/lm.arpa{,.gz}; do [[ ! -f $name ]] || grammar=$name; done
  [[ -L data/lang ]] || step prepare_lang.sh "$from/dict" "${lm:-$grammar}" data/lang
  check_corpus data/lang data/train "${sets[@]/#/data/}"
}

check_corpus() { check_corpus.sh --max-lost "$max_lost" "$@"; }
