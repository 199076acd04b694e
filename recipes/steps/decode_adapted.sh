#!/usr/bin/env bash
# Usage: decode_adapted.sh [options] <graph-dir> <data-dir> <decode-dir>
#
# Runs adapt-tools transcribe over jobs, in the place of Kaldi's steps/decode_fmllr.sh. As there, the
# model is in the folder above <decode-dir>. Writes the hypotheses to <decode-dir>/text, the error
# rate of each pass to <decode-dir>/wer, word times to ctm, lattices to lat.JOB.gz, and trans.JOB
# for --transform-dir. Then it runs the recipe's local/score.sh, if there is one. Run it again to
# resume.
#
#   --acwt X, --beam X, --lattice-beam X, --max-active N, --word-penalty X, --rounds N
#   --adapt-model FILE, --alignment-model FILE   in place of final.mdl and final.alimdl
#   --mfcc-config FILE, --gmm DIR, --gmm-graph DIR   as for transcribe
#   --num-threads N, --skip-scoring false, --scoring-opts OPTIONS
#
# The other options of decode_fmllr.sh have no effect, since all passes have one beam.
source "$(dirname "$0")/../lib/common.sh"
passed_on=(beam lattice_beam max_active word_penalty rounds alignment_model mfcc_config gmm gmm_graph)
ignored=(first_beam first_max_active silence_weight fmllr_update_type si_dir stage)
ignored+=(parallel_opts max_fmllr_jobs)
options=("${passed_on[@]}" "${ignored[@]}" acwt num_threads adapt_model final_model skip_scoring)
options+=(scoring_opts)
unset "${options[@]}"
nj=4 acwt='' num_threads=1 adapt_model='' final_model='' skip_scoring=false scoring_opts=''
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
for name in "${passed_on[@]}"; do check_for_option_file "${!name-}"; done
[[ -z $final_model || $final_model -ef $model ]] || die "--final-model must be the one that is adapted."
[[ -z $acwt ]] || awk -v x="$acwt" 'BEGIN { exit !(x + 0 > 0) }' || die "--acwt must be positive."
[[ ! -e $dir/text || -e $dir/transcribe.conf ]] || die "$dir has a text of yours. Name a new folder."
remove_lattices "$dir" || die "$dir holds the lattices of another decoder. Name a new folder."
for name in "${ignored[@]}"; do [[ -z ${!name-} ]] || say "--${name//_/-} has no effect."; done

mkdir -p "$dir"
{
  for name in "${passed_on[@]}"; do [[ -z ${!name-} ]] || echo "--${name//_/-}=${!name}"; done
  [[ -z $acwt ]] || awk -v x="$acwt" 'BEGIN { print "--lm-weight=" 1 / x }'
  echo "--num-threads=$num_threads"
  echo --write-lattices=true
} > "$dir/transcribe.conf"
rm -rf "$dir"/{log,text,text.pass*,ctm,wer,num_jobs,trans.[0-9]*,{cmllr,spk_vecs,mllr,map}.ark}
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
    put_lattices "$dir/jobs/$job/lat.1.gz" "$dir/lat.$job.gz"
  else
    gzip < /dev/null > "$dir/.lat.tmp"
    put_lattices "$dir/.lat.tmp" "$dir/lat.$job.gz"
  fi
done
show_warnings "$dir"/log/*.log
((${#finished[@]})) || die "No utterance could be used. See $dir/log."

# gather NAME COMMAND...: the command's output for the file of that name from every job.
gather() { write_whole "$dir/$1" "${@:2}" "${finished[@]/%//$1}"; }

for file in "${finished[0]}"/*.ark; do gather "${file##*/}" cat; done
[[ ! -f ${finished[0]}/regression.tree ]] || cp "${finished[0]}/regression.tree" "$dir"
under_one_heading() { head -n 1 "$1" && tail -q -n +2 "$@"; }
gather speakers.tsv under_one_heading
gather utt2spk sort
[[ ! -f ${finished[0]}/ctm ]] || gather ctm sort -s -k1,2 -k3,3n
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
if [[ $skip_scoring == false && -x local/score.sh && (-f $data/text || -f $data/stm) ]]; then
  read -ra words <<< "$scoring_opts"
  local/score.sh "${words[@]}" --cmd "$cmd" "$data" "$graph" "$dir" || die "local/score.sh failed."
fi
