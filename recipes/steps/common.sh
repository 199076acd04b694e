# shellcheck shell=bash
# Sourced by every script here: options, messages, and the files that steps share.
set -euo pipefail
export LC_ALL=C

steps=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
nj=2
cmd=local.sh
# A script sets this to false if it puts none of its paths into an array of jobs.
job_arrays=true
source "$steps/jobs.sh"

# Fall back on the checkout's own environment, which make sets up.
PATH=$PATH:$steps:$steps/../../.venv/bin

say() { echo "${0##*/}: $*" >&2; }

die() {
  say "ERROR: $*"
  exit 1
}

# The comment at the top of the script is its help.
usage() { sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"; }

set_option() {
  local name=${1#--}
  name=${name//-/_}
  [[ " nj cmd ${options[*]-} " == *" $name "* ]] || die "There is no option $1. See --help."
  [[ $name == cmd ]] || check_word "$2"
  printf -v "$name" %s "$2"
}

# check_word WORD: refuses what no job could be given.
check_word() {
  [[ $1 != *[[:cntrl:]]* ]] || die "$(printf %q "$1") has a control character. Rename it."
  [[ $1 != *\| ]] || die "'$1' would be taken for a command, since it ends in |. Rename it."
  [[ $job_arrays == false || $1 != *JOB* ]] ||
    die "The runner would put a number in the place of JOB in '$1'. Rename it."
}

# check_path PATH: also refuses what a program would take for an option, a pipe or a table.
check_path() {
  check_word "$1"
  [[ ! $1 =~ ^([-|\ ]|&&$|\$\?$|([a-z]+,)*(ark|scp)[,:]) ]] || die "Write ./ before '$1'."
}

# check_for_option_file PATH...: in a file of options, # starts a comment.
check_for_option_file() {
  local path
  for path; do [[ $path != *\#* ]] || die "A file of options cannot hold '$path'. Remove its #."; done
}

# lines_of FILE...: as cat, but it ends each file's last line.
lines_of() {
  local file
  for file; do awk 1 < "$file" || return; done
}

# parse_options COUNT "$@"
# Sets the variables that the array `options` names, from --name VALUE, --name=VALUE, or the lines
# of --config FILE. Leaves the COUNT other arguments in `arguments`; a COUNT like 3+ allows more.
parse_options() {
  local count=$1 line
  shift
  while [[ ${1-} == --* ]]; do
    [[ $1 == --help ]] && usage && exit 0
    [[ $1 == --quick ]] && set -- --quick true "${@:2}"
    [[ $1 == *=* ]] && set -- "${1%%=*}" "${1#*=}" "${@:2}"
    (($# > 1)) || die "The option $1 needs a value."
    if [[ $1 == --config ]]; then
      [[ -f $2 ]] || die "Cannot read $2."
      while read -r line || [[ $line ]]; do
        [[ -z $line ]] || set_option "${line%%=*}" "${line#*=}"
      done < <(sed $'1s/^\xef\xbb\xbf//; s/#.*//; s/\r$//' "$2")
    else
      set_option "$1" "$2"
    fi
    shift 2
  done
  if (($# < ${count%+})) || [[ $count != *+ && $# != "$count" ]]; then
    usage >&2
    exit 1
  fi
  [[ $nj =~ ^[1-9][0-9]*$ ]] || die "--nj must be a positive number, not '$nj'."
  command -v adapt-tools > /dev/null || die "adapt-tools is not on PATH. See the README."
  for line; do
    if [[ $count == *+ && $line == --* ]]; then check_word "$line"; else check_path "$line"; fi
  done
  (($# == 0)) || check_runner "${!#}" "$PWD"
  # shellcheck disable=SC2034
  arguments=("$@")
}

need() {
  local file
  for file; do [[ -e $file ]] || die "$file does not exist."; done
}

# write_whole FILE COMMAND...: the file has all of the command's output, or does not change.
write_whole() {
  local draft
  draft=$(dirname "$1")/.${1##*/}.tmp
  "${@:2}" > "$draft" || die "Cannot write $1."
  mv "$draft" "$1"
}

# put_lattices DRAFT FILE: names a finished table of lattices, and records that it is ours.
put_lattices() {
  cksum < "$1" >> "${2%/*}/.lattices"
  mv "$1" "$2"
}

# lattice_drafts DIR: a wspecifier for job JOB. put_all_lattices DIR then names every job's table.
lattice_drafts() { echo "ark:| gzip -1 > $(quoted "$1/.lat.JOB.gz.tmp")"; }

put_all_lattices() {
  local job
  for ((job = 1; job <= nj; job++)); do put_lattices "$1/.lat.$job.gz.tmp" "$1/lat.$job.gz"; done
}

# remove_lattices DIR: deletes those of an earlier run. It fails if another decoder wrote one.
remove_lattices() {
  local file
  for file in "$1"/lat.[0-9]*.gz; do
    [[ ! -e $file ]] || grep -qsxF "$(cksum < "$file")" "$1/.lattices" || return
  done
  rm -f "$1"/{lat.[0-9]*.gz,.lattices}
}

# split_data DATA [utt]: sets `part` to the folder of job JOB, and lowers `nj` if there is too
# little to split. A speaker stays in one job, unless `utt` is given.
split_data() {
  need "$1/spk2utt"
  local items=$1/spk2utt most file
  [[ -z ${2-} ]] || items=$1/utt2spk
  most=$(grep -c . "$items")
  ((nj <= most)) || nj=$most
  part=$1/split$nj${2-}/JOB
  local last=${part%JOB}$nj
  for file in "$1"/* "$last"/*; do
    file=${file##*/}
    # A file has changed since the split, or it is gone.
    if [[ -f $1/$file && $1/$file -nt $last/spk2utt || -f $last/$file && ! -f $1/$file ]]; then
      adapt-tools split-data --print-args=false ${2:+--per-utt} "$1" "$nj" 2>&1 |
        { grep -v ^LOG >&2 || true; }
      return
    fi
  done
}

# each_job PATTERN: the pattern once for each job, as the array `each`.
each_job() {
  local job
  each=()
  for ((job = 1; job <= nj; job++)); do each+=("${1//JOB/$job}"); done
}

# copy_settings FROM TO: what says how a model folder's features are made, and its phones.
copy_settings() {
  local name
  for name in cmvn_opts delta_opts splice_opts final.mat {mfcc,plp}.conf phones.txt; do
    rm -f "$2/$name"
    [[ ! -f $1/$name ]] || cp "$1/$name" "$2"
  done
}

# record_features DATA MODEL-DIR: keeps the options of the data's features with a model that is
# trained on them, for transcribe. Kaldi's make_mfcc.sh leaves them in DATA/conf.
record_features() {
  local file
  for file in "$1"/{,conf/}{mfcc,plp}.conf; do
    [[ ! -f $file ]] || { write_whole "$2/${file##*/}" cat "$file" && return; }
  done
}

# check_language NAME: it becomes a key in tables, and a part of each word.
check_language() {
  { is_plain "$1" && [[ $1 != *[=:,]* ]]; } || die "'$1' cannot name a language. Use letters and _."
}

# by_language DATA: each language and its utterances.
by_language() {
  awk '{ own[$2] = own[$2] " " $1 } END { for (l in own) print l own[l] }' < "$1/utt2lang" | sort
}

has_speaker_subspace() { grep -qaE '<N> (FM | \[)' "$1"; }

# choose_model MODEL-DIR OPTIONS-FILE: sets `mdl` to final.mdl, or to final.alimdl if there is one
# and the options lack the adaptation that final.mdl was trained with.
choose_model() {
  local trained_with=.
  need "$1/final.mdl"
  mdl=$1/final.mdl
  ! has_speaker_subspace "$mdl" || trained_with=spk-vecs
  [[ ! -f $1/final.alimdl ]] || grep -q "^--$trained_with" "$2" || mdl=$1/final.alimdl
}

# weights_of OPTIONS-FILE: its language model weight and word penalty.
weights_of() { grep -aE '^[^#]*--(lm[-_]weight|word[-_]penalty)=' "$1" || true; }

# glm_of DATA: the file of NIST's scoring rules, if the data directory has one.
glm_of() { [[ ! -f $1/glm ]] || echo "$1/glm"; }

# show_warnings LOG...: the first few, so that nobody has to go looking.
show_warnings() {
  local found count
  found=$(cat "$@" | grep -a ^WARNING | grep -av 'its reader stopped') || return 0
  count=$(wc -l <<< "$found")
  head -n 3 <<< "$found" >&2
  ((count <= 3)) || say "... and $((count - 3)) more warnings in $(dirname "$1")."
}

# features [OPTION] MODEL-DIR DATA: an rspecifier of the features as that model sees them.
features() { echo "ark:$(from_command adapt-tools process-feats "$@" ark:-)"; }

# The same, for a program that asks for them in order.
sorted_features() { echo "ark,s,cs:$(from_command adapt-tools process-feats "$@" ark:-)"; }

# transformed FEATURES TRANSFORMS: an rspecifier, after the transform of each speaker of `part`.
transformed() {
  echo "$1 $(from_command apply-transform "--utt2spk=ark:$part/utt2spk" "$2" ark:- ark:-)"
}

# sat_features FEATURES DIR: the same, with the trans.* of a SAT system in DIR, unless that is ''.
sat_features() {
  [[ $2 ]] || { echo "$1" && return; }
  need "$2/trans.1"
  transformed "$1" "$(joined "$2"/trans.[0-9]*)"
}

# joined FILE...: an rspecifier of archives end to end, gzipped or not.
joined() { echo "ark:$(from_command gzip -cdf "$@")"; }

# all_jobs DIR STEM: an rspecifier of the files STEM.JOB.gz, whatever the number of jobs.
all_jobs() {
  [[ -s $1/num_jobs ]] || die "$1 has no num_jobs. Did the step that aligns there finish?"
  local nj
  nj=$(< "$1/num_jobs")
  each_job "$1/$2.JOB.gz"
  joined "${each[@]}"
}

all_alignments() { all_jobs "$1" ali; }

# as_posteriors ALIGNMENTS: an rspecifier.
as_posteriors() { echo "ark:${1#ark:} adapt-tools ali-to-post ark:- ark:- |"; }

# all_posteriors DIR: an rspecifier, from alignments or else from a decode folder's lattices.
all_posteriors() {
  local records
  if [[ -f $1/lat.1.gz && ! -f $1/ali.1.gz ]]; then
    records=$(all_jobs "$1" lat) || exit
    echo "$records $(from_command adapt-tools lattice-to-post \
      --acoustic-scale="${acwt:-0.083333}" ark:- ark:-)"
  else
    records=$(all_alignments "$1") || exit
    as_posteriors "$records"
  fi
}

# weighted_posteriors POSTERIORS MODEL WEIGHT: an rspecifier, with the phones in `silence` weighted.
weighted_posteriors() {
  echo "$1 $(from_command adapt-tools weight-silence-post "$3" "${silence?}" "$2" ark:- ark:-)"
}
