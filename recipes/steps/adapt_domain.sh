#!/usr/bin/env bash
# Usage: adapt_domain.sh [--tau 10] <data-dir> <model-dir> <new-model-dir>
#
# Adapts a GMM-HMM to a pool of speech, by MLLR and then MAP of its means. <model-dir> has its
# alignments of <data-dir>.
source "$(dirname "$0")/../lib/common.sh"
options=(tau)
tau=10
parse_options 3 "$@"
data=${arguments[0]} from=${arguments[1]} dir=${arguments[2]}

[[ ! $from -ef $dir ]] || die "The new model needs a folder of its own."
mkdir -p "$dir"
rm -rf "$dir"/{log,final.mdl}
copy_settings "$from" "$dir"
cp "$from/tree" "$dir"
split_data "$data" utt
each_job "ark:$dir/JOB.acc"
tree=--regression-tree=$dir/regression.tree

# accumulate NAME MODEL
accumulate() {
  local ali job
  for ((job = 1; job <= nj; job++)); do
    { echo pool && cut -d ' ' -f 1 "${part%JOB}$job/utt2spk"; } | paste -sd ' ' > "$dir/pool.$job"
  done
  ali=$(all_alignments "$from")
  run_jobs "$dir/log/acc_$1.JOB.log" acc-stats --type=mean --spk2utt="ark:$dir/pool.JOB" "$2" \
    "$(sorted_features "$from" "$part")" \
    "$(as_posteriors "$ali")" "ark:$dir/JOB.acc"
}

run "$dir/log/tree.log" adapt-tools build-regression-tree "$from/final.mdl" "$dir/regression.tree"
accumulate mllr "$from/final.mdl"
run "$dir/log/mllr.log" adapt-tools sum-stats ark:- "${each[@]}" \| \
  adapt-tools est-mllr "$tree" "$from/final.mdl" ark:- "ark:$dir/mllr.ark" '&&' \
  apply-transform --to-model=mllr "$tree" "ark:$dir/mllr.ark" "$from/final.mdl" "$dir/mllr.mdl"
accumulate map "$dir/mllr.mdl"
run "$dir/log/map.log" adapt-tools est-map --tau="$tau" "$dir"/{mllr,final}.mdl "${each[@]}"
rm "$dir"/{*.acc,pool.*,mllr.mdl}
