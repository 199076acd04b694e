#!/usr/bin/env bash
# Usage: train_clusters.sh [options] <data-dir> <lang-dir> <model-dir> <cluster-dir>
#
# Makes a cluster model from a GMM-HMM and its alignments of <data-dir>. The new folder decodes as
# the old one does, and also serves adapt.sh --method mllr or cat, and CMLLR's cluster prior.
#
#   --clusters 8   --leaves 32   of speakers, and of the regression tree
source "$(dirname "$0")/../lib/common.sh"
options=(clusters leaves)
clusters=8 leaves=32
parse_options 4 "$@"
data=${arguments[0]} lang=${arguments[1]} from=${arguments[2]} dir=${arguments[3]}

[[ ! $from -ef $dir ]] || die "The cluster model needs a folder of its own."
mkdir -p "$dir"
rm -rf "$dir"/{log,final.mdl,*.acc}
copy_settings "$from" "$dir"
cp "$from/tree" "$dir"
split_data "$data"
silence=$(< "$lang/phones/silence.csl") occs=()
[[ ! -f $from/final.occs ]] || occs=("$from/final.occs")
run "$dir/log/tree.log" adapt-tools build-regression-tree --leaves="$leaves" "$from/final.mdl" \
  "${occs[@]}" "$dir/regression.tree"

# accumulate TYPE SILENCE-WEIGHT
accumulate() {
  run_jobs "$dir/log/$1.JOB.log" acc-stats --type="$1" --spk2utt="ark:$part/spk2utt" \
    "$from/final.mdl" "$(sorted_features "$from" "$part")" \
    "$(weighted_posteriors "$(all_posteriors "$from")" "$from/final.mdl" "$silence" "$2")" \
    "ark:$dir/$1.JOB.acc"
}
accumulate mean 1
accumulate cmllr 0
run "$dir/log/clusters.log" adapt-tools est-clusters --clusters="$clusters" "$from/final.mdl" \
  "$dir/regression.tree" "$(joined "$dir"/mean.*.acc)" "$(joined "$dir"/cmllr.*.acc)" \
  "$dir/final.mdl"
rm "$dir"/*.acc
show_warnings "$dir/log/clusters.log"
