#!/usr/bin/env bash
# Usage: train_ubm.sh [--gaussians 400] [--iterations 8] <data-dir> <gmm-dir> <ubm-dir>
#
# Clusters a GMM-HMM's Gaussians, and trains them with full covariances and no labels.
source "$(dirname "$0")/common.sh"
options=(gaussians iterations)
gaussians=400 iterations=8
parse_options 3 "$@"
data=${arguments[0]} from=${arguments[1]} dir=${arguments[2]}

need "$from"/final.{mdl,occs}
rm -rf "$dir"/{log,final.ubm}
split_data "$data" utt
each_job "ark:$dir/JOB.acc"
run "$dir/log/init.log" adapt-tools init-ubm --gaussians="$gaussians" "$from"/final.{mdl,occs} \
  "$dir/next.ubm"
for ((i = 1; i <= iterations; i++)); do
  run_jobs "$dir/log/acc.$i.JOB.log" adapt-tools acc-ubm-stats "$dir/next.ubm" \
    "$(features "$from" "$part")" "ark:$dir/JOB.acc"
  run "$dir/log/update.$i.log" adapt-tools est-ubm "$dir/next.ubm" "$dir/next.ubm" "${each[@]}"
done
rm -f "$dir"/*.acc
mv "$dir/next.ubm" "$dir/final.ubm"
show_warnings "$dir/log/init.log"
