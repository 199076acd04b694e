#!/usr/bin/env bash
# Usage: train_bottleneck.sh [options] <data-dir> <ali-dir> <network-dir>
#
# Trains a bottleneck network on a model's alignments of <data-dir>. It is one job, which takes a
# GPU if it finds one, and goes on from its last epoch if it was stopped.
#
#   --settings FILE    options of adapt-tools train-bottleneck
#   --seed 0
#   --num-threads 1
source "$(dirname "$0")/../lib/common.sh"
options=(settings seed num_threads)
settings=/dev/null seed=0 num_threads=1
job_arrays=false
parse_options 3 "$@"
data=${arguments[0]} from=${arguments[1]} dir=${arguments[2]}

need "$data/utt2spk" "$from"/{final.mdl,ali.1.gz}
mem=2G run --num-threads "$num_threads" "$dir/log/train.log" adapt-tools train-bottleneck \
  --config="$settings" --seed="$seed" --num-threads="$num_threads" "$data" "$from" "$dir"
show_warnings "$dir/log/train.log"
say "$dir: $(sed -n 's/^LOG [^ ]* Epoch/epoch/p' "$dir/log/train.log" | tail -n 1)"
