# shellcheck shell=bash
# Functions that print an rspecifier, for features, alignments and posteriors.

# features [OPTION] MODEL-DIR DATA: an rspecifier of the features as that model sees them.
features() { echo "ark:$(from_command adapt-tools process-feats "$@" ark:-)"; }

# The same, for a program that asks for them in order.
sorted_features() { echo "ark,s,cs:$(from_command adapt-tools process-feats "$@" ark:-)"; }

# transformed FEATURES DATA TRANSFORMS: the features after the transform of each speaker of DATA.
transformed() {
  echo "$1 $(from_command apply-transform "--utt2spk=ark:$2/utt2spk" "$3" ark:- ark:-)"
}

# sat_features FEATURES DATA DIR: the same, with the trans.* of a SAT system in DIR, unless it is ''.
sat_features() {
  [[ $3 ]] || { echo "$1" && return; }
  need "$3/trans.1"
  transformed "$1" "$2" "$(joined "$3"/trans.[0-9]*)"
}

# joined FILE...: an rspecifier of archives end to end, gzipped or not.
joined() { echo "ark:$(from_command gzip -cdf "$@")"; }

# all_jobs DIR STEM: an rspecifier of the files STEM.JOB.gz, whatever the number of jobs.
all_jobs() {
  [[ -s $1/num_jobs ]] || die "$1 has no num_jobs. Did the step that aligns there finish?"
  local job count files=()
  count=$(< "$1/num_jobs")
  for ((job = 1; job <= count; job++)); do files+=("$1/$2.$job.gz"); done
  joined "${files[@]}"
}

all_alignments() { all_jobs "$1" ali; }

# as_posteriors ALIGNMENTS: an rspecifier.
as_posteriors() { echo "ark:${1#ark:} adapt-tools ali-to-post ark:- ark:- |"; }

# all_posteriors DIR [ACOUSTIC-SCALE]: from alignments, or else from a decode folder's lattices.
all_posteriors() {
  local records
  if [[ -f $1/lat.1.gz && ! -f $1/ali.1.gz ]]; then
    records=$(all_jobs "$1" lat) || exit
    echo "$records $(from_command adapt-tools lattice-to-post \
      --acoustic-scale="${2:-0.083333}" ark:- ark:-)"
  else
    records=$(all_alignments "$1") || exit
    as_posteriors "$records"
  fi
}

# weighted_posteriors POSTERIORS MODEL SILENCE-PHONES WEIGHT: with that weight on those phones.
weighted_posteriors() {
  echo "$1 $(from_command adapt-tools weight-silence-post "$4" "$3" "$2" ark:- ark:-)"
}
