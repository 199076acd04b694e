#!/usr/bin/env bash
# Usage: train_ubm.sh [options] <data-dir> <gmm-dir> <ubm-dir>
#
# Clusters a GMM-HMM's Gaussians, and trains them with full covariances and no labels.
#
#   --gaussians 400 --iterations 8
#   --transform-dir DIR   a SAT system, whose trans.* give the features to train on
source "$(dirname "$0")/../lib/common.sh"
options=(gaussians iterations transform_dir)
gaussians=400 iterations=8 transform_dir=''
parse_options 3 "$@"
data=${arguments[0]} from=${arguments[1]} dir=${arguments[2]}

need "$from"/final.{mdl,occs}
rm -rf "$dir"/{log,final.ubm}
split_data "$data" utt
feats=$(sat_features "$(features "$from" "$part")" "$part" "$transform_dir")
each_job "ark:$dir/JOB.acc"
run "$dir/log/init.log" adapt-tools init-ubm --gaussians="$gaussians" "$from"/final.{mdl,occs} \
  "$dir/next.ubm"
for ((i = 1; i <= iterations; i++)); do
  run_jobs "$dir/log/acc.$i.JOB.log" adapt-tools acc-ubm-stats "$dir/next.ubm" \
    "$feats" "ark:$dir/JOB.acc"
  run "$dir/log/update.$i.log" adapt-tools est-ubm "$dir/next.ubm" "$dir/next.ubm" "${each[@]}"
done
rm -f "$dir"/*.acc
mv "$dir/next.ubm" "$dir/final.ubm"
show_warnings "$dir/log/init.log"
