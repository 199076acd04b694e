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
if [[ -d $dir/jobs && -f $dir/transcribe.conf && ! -f $dir/.transcribe ]]; then
  # Earlier releases merged the jobs' folders here, so transcribe would not know the files as its own.
  remove_lattices "$dir" || die "$dir holds the lattices of another decoder. Name a new folder."
  rm -rf "$dir"/{jobs,text,ctm,wer,num_jobs,utt2spk,speakers.tsv,regression.tree,trans.[0-9]*}
  rm -f "$dir"/{cmllr,spk_vecs,mllr,map}.ark
fi
for name in "${ignored[@]}"; do [[ -z ${!name-} ]] || say "--${name//_/-} has no effect."; done

mkdir -p "$dir"
{
  for name in "${passed_on[@]}"; do [[ -z ${!name-} ]] || echo "--${name//_/-}=${!name}"; done
  [[ -z $acwt ]] || awk -v x="$acwt" 'BEGIN { print "--lm-weight=" 1 / x }'
  echo "--num-threads=$num_threads"
  echo --write-lattices=true
} > "$dir/transcribe.conf"
rm -rf "$dir/log"
split_data "$data"
lead_jobs "$dir/log/transcribe.log" transcribe --config="$dir/transcribe.conf" "$model" "$graph" \
  "$data" "$dir"

[[ $skip_scoring == false ]] || rm -f "$dir/wer"
[[ ! -f $dir/wer ]] || cat "$dir/wer"
if [[ $skip_scoring == false && -x local/score.sh && (-f $data/text || -f $data/stm) ]]; then
  read -ra words <<< "$scoring_opts"
  local/score.sh "${words[@]}" --cmd "$cmd" "$data" "$graph" "$dir" || die "local/score.sh failed."
fi
