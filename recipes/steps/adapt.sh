#!/usr/bin/env bash
# Usage: adapt.sh [options] <lang-or-graph-dir> <model-dir> <data-dir> <ali-dir> <adaptation-dir>
#
# Estimates CMLLR for each speaker, for decode.sh --adaptation. It is unsupervised if <ali-dir> is
# a folder of decode.sh.
#
#   --settings FILE         options of est-cmllr
#   --adaptation DIR        an earlier one to start from
#   --silence-weight 0.01
source "$(dirname "$0")/common.sh"
options=(settings adaptation silence_weight)
settings=/dev/null adaptation='' silence_weight=0.01
parse_options 5 "$@"
lang=${arguments[0]} model=${arguments[1]} data=${arguments[2]} from=${arguments[3]}
dir=${arguments[4]}

mkdir -p "$dir"
rm -rf "$dir"/{log,scoring.conf}
split_data "$data"
silence=$(< "$lang/phones/silence.csl")
awk 1 "$settings" > "$dir/estimate.conf"
if [[ $adaptation ]]; then
  echo "--cmllr=ark:$adaptation/cmllr.ark"
elif [[ -f $model/final.alimdl ]]; then
  echo "--alignment-model=$model/final.alimdl"
fi >> "$dir/estimate.conf"
run_jobs "$dir/log/cmllr.JOB.log" est-cmllr --config="$dir/estimate.conf" \
  --spk2utt="ark:$part/spk2utt" "$model/final.mdl" \
  "ark:adapt-tools process-feats $model $part ark:- |" \
  "$(weighted_posteriors "$(all_alignments "$from")" "$model/final.mdl" "$silence_weight")" \
  "ark:$dir/cmllr.JOB"
each_job "$dir/cmllr.JOB"
cat "${each[@]}" > "$dir/cmllr.ark"
rm "${each[@]}"
printf '%s\n' "--utt2spk=ark:$data/utt2spk" "--cmllr=ark:$dir/cmllr.ark" > "$dir/scoring.conf"
show_warnings "$dir"/log/*.log
