#!/usr/bin/env bash
# Usage: place_languages.sh [options] <data-dir> <lang-dir> <model-dir> <space-dir> <dir>
#
# Estimates a point in a space for each language of utt2lang, supervised, from alignments by the
# model that the space started from.
#
#   --settings FILE      options of est-cat
#   --silence-weight 1   above 0, since the contexts are read off the labels
source "$(dirname "$0")/../lib/common.sh"
options=(settings silence_weight)
settings=/dev/null silence_weight=1
parse_options 5 "$@"
data=${arguments[0]} lang=${arguments[1]} model=${arguments[2]} space=${arguments[3]}
dir=${arguments[4]}

need "$data/utt2lang" "$space"/{final.mdl,tree}
mkdir -p "$dir"
rm -rf "$dir"/{log,num_jobs,weights,ali.*.gz}
copy_settings "$space" "$dir"
cp "$space"/{final.mdl,tree} "$dir"
split_data "$data" utt
run_gzipped "$dir/ali.JOB.gz" "$dir/log/align.JOB.log" adapt-tools align "$lang" "$model/tree" \
  "$model/final.mdl" "$(sorted_features "$model" "$part")" "ark:$part/text"
echo "$nj" > "$dir/num_jobs"
silence=$(< "$lang/phones/silence.csl")
by_language "$data" > "$dir/lang2utt"
mem=4G run "$dir/log/est_cat.log" est-cat --config="$settings" --num-passes=4 \
  --spk2utt="ark:$dir/lang2utt" "$dir/final.mdl" \
  "$(features "$dir" "$data")" \
  "$(weighted_posteriors "$(all_posteriors "$dir")" "$dir/final.mdl" "$silence" "$silence_weight")" \
  "ark,t:$dir/weights"
show_warnings "$dir"/log/*.log
