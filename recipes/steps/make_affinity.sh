#!/usr/bin/env bash
# Usage: make_affinity.sh [options] <lang-dir> <model-dir> <data-dir> <affinity-dir>
#
# Writes an affinity K_RHO.mat for each pair of values, from the features as the model sees them,
# and their covariance.mat as a control.
#
#   --neighbours 80      values of K, like 20:80
#   --relative-rho 1     values of rho, over the median squared distance to a neighbour
#   --standardise false  measure distances as if each feature had a variance of 1
#   --classes 1          2 separates silence, by the alignments in <model-dir>
source "$(dirname "$0")/../lib/common.sh"
options=(neighbours relative_rho standardise classes)
neighbours=80 relative_rho=1 standardise=false classes=1
parse_options 4 "$@"
lang=${arguments[0]} model=${arguments[1]} data=${arguments[2]} dir=${arguments[3]}

rm -rf "$dir"/{log,*.mat,*.mat.*}
labels=()
if ((classes == 2)); then
  labels=(--silence-phones="$(< "$lang/phones/silence.csl")" --model="$model/final.mdl")
  labels+=(--alignments="$(all_alignments "$model")")
fi
# Every job holds all frames, twice over for a moment.
mem=4G run_jobs "$dir/log/affinity.JOB.log" adapt-tools est-affinity --job=JOB --num-jobs="$nj" \
  --neighbours="$neighbours" --relative-rho="$relative_rho" "${labels[@]}" \
  --standardise="$standardise" --write-covariance="$dir/covariance.mat" \
  "$(features "$model" "$data")" "$dir/{K}_{rho}.mat.JOB"
for first in "$dir"/*.mat.1; do
  each_job "${first%1}JOB"
  run "$dir/log/sum.log" adapt-tools sum-matrices "${first%.1}" "${each[@]}"
  rm "${each[@]}"
done
