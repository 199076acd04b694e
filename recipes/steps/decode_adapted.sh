#!/usr/bin/env bash
# Usage: decode_adapted.sh [options] <graph-dir> <data-dir> <decode-dir>
#
# Runs adapt-tools transcribe over jobs, in the place of Kaldi's steps/decode_fmllr.sh. As there, the
# model is in the folder above <decode-dir>. Writes the hypotheses to <decode-dir>/text, the error
# rate of each pass to <decode-dir>/wer, and trans.JOB for --transform-dir. Run it again to resume.
#
#   --acwt X, --beam X, --max-active N, --num-threads N, --word-penalty X, --rounds N
#   --adapt-model FILE, --alignment-model FILE   in place of final.mdl and final.alimdl
#   --mfcc-config FILE, --gmm DIR, --gmm-graph DIR   as for transcribe
#   --skip-scoring false
#
# The other options of decode_fmllr.sh have no effect, since there are no lattices and all passes
# have one beam.
source "$(dirname "$0")/common.sh"
passed_on=(beam max_active word_penalty rounds alignment_model mfcc_config gmm gmm_graph)
ignored=(first_beam first_max_active lattice_beam silence_weight fmllr_update_type si_dir stage)
ignored+=(scoring_opts parallel_opts max_fmllr_jobs)
options=("${passed_on[@]}" "${ignored[@]}" acwt num_threads adapt_model final_model skip_scoring)
unset "${options[@]}"
nj=4 acwt='' num_threads=1 adapt_model='' final_model='' skip_scoring=false
if [[ -f path.sh ]]; then
  set +eu # A recipe's path.sh is not written for these.
  # shellcheck source=/dev/null
  source ./path.sh
  set -eu
fi
parse_options 3 "$@"
graph=${arguments[0]} data=${arguments[1]} dir=${arguments[2]%/}
model=${adapt_model:-$(dirname "$dir")/final.mdl}

need "$model" "$graph/words.txt"
[[ -z $final_model || $final_model -ef $model ]] || die "--final-model must be the one that is adapted."
[[ -z $acwt ]] || awk -v x="$acwt" 'BEGIN { exit !(x + 0 > 0) }' || die "--acwt must be positive."
[[ ! -e $dir/lat.1.gz ]] || die "$dir holds the lattices of another decoder. Name a new folder."
[[ ! -e $dir/text || -e $dir/transcribe.conf ]] || die "$dir has a text of yours. Name a new folder."
for name in "${ignored[@]}"; do [[ -z ${!name-} ]] || say "--${name//_/-} has no effect."; done

mkdir -p "$dir"
{
  for name in "${passed_on[@]}"; do [[ -z ${!name-} ]] || echo "--${name//_/-}=${!name}"; done
  [[ -z $acwt ]] || awk -v x="$acwt" 'BEGIN { print "--lm-weight=" 1 / x }'
  echo "--num-threads=$num_threads"
} > "$dir/transcribe.conf"
rm -rf "$dir"/{log,text,text.pass*,wer,num_jobs,trans.[0-9]*,{cmllr,spk_vecs,mllr,map}.ark}
split_data "$data"

# A job whose speech is all unusable ends with status 1. That must not cost the other speakers.
mem=2G run --num-threads "$num_threads" "JOB=1:$nj" "$dir/log/transcribe.JOB.log" \
  adapt-tools transcribe --config="$dir/transcribe.conf" "$model" "$graph" "$part" \
  "$dir/jobs/JOB" '||' test '$?' = 1

finished=()
for ((job = 1; job <= nj; job++)); do
  : > "$dir/trans.$job"
  if [[ -f $dir/jobs/$job/text ]]; then
    finished+=("$dir/jobs/$job")
    write_whole "$dir/trans.$job" cat "$dir/jobs/$job/cmllr.ark"
  fi
done
show_warnings "$dir"/log/*.log
((${#finished[@]})) || die "No utterance could be used. See $dir/log."

# gather NAME COMMAND...: the command's output for the file of that name from every job.
gather() { write_whole "$dir/$1" "${@:2}" "${finished[@]/%//$1}"; }

for file in "${finished[0]}"/*.ark; do gather "${file##*/}" cat; done
[[ ! -f ${finished[0]}/regression.tree ]] || cp "${finished[0]}/regression.tree" "$dir"
gather speakers.tsv awk 'NR == 1 || FNR > 1'
gather utt2spk sort
echo "$nj" > "$dir/num_jobs"
passes=("${finished[0]}"/text.pass*)
for ((pass = 1; pass <= ${#passes[@]}; pass++)); do gather "text.pass$pass" sort; done
gather text sort

score_passes() {
  local pass file
  for ((pass = 1; pass <= ${#passes[@]} + 1; pass++)); do
    file=$dir/text.pass$pass
    [[ -f $file ]] || file=$dir/text
    adapt-tools score --print-args=false "ark:$data/text" "ark:$file" | sed -n "1s/$/ pass $pass/p" ||
      return
  done
}

if [[ $skip_scoring == false && -f $data/text ]]; then
  write_whole "$dir/wer" score_passes
  cat "$dir/wer"
fi
