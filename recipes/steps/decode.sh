#!/usr/bin/env bash
# Usage: decode.sh [options] <graph-dir> <model-dir> <data-dir> <decode-dir>
#
# Writes the hypotheses to <decode-dir>/hyp, beside their alignments.
#
#   --settings FILE    options of adapt-tools decode, such as --lm-weight
#   --adaptation DIR   from adapt.sh. final.alimdl is used if this lacks what final.mdl needs.
source "$(dirname "$0")/common.sh"
options=(settings adaptation)
settings=/dev/null adaptation=''
parse_options 4 "$@"
graph=${arguments[0]} model=${arguments[1]} data=${arguments[2]} dir=${arguments[3]}

mkdir -p "$dir"
rm -rf "$dir"/{log,num_jobs,hyp,ali.*.gz}
split_data "$data" utt
scoring=${adaptation:+$adaptation/scoring.conf}
scoring=${scoring:-/dev/null}
awk 1 "$settings" "$scoring" > "$dir/decode.conf"
choose_model "$model" "$scoring"
mem=2G run_gzipped "$dir/ali.JOB.gz" "$dir/log/decode.JOB.log" adapt-tools decode \
  --config="$dir/decode.conf" "$mdl" "$graph/HCLG.fst" "$graph/words.txt" \
  "ark:adapt-tools process-feats $model $part ark:- |" "ark:$dir/hyp.JOB"
each_job "$dir/hyp.JOB"
write_whole "$dir/hyp" sort "${each[@]}"
rm "${each[@]}"
echo "$nj" > "$dir/num_jobs"
