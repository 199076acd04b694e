#!/usr/bin/env bash
# Usage: train_space.sh [options] <data-dir> <lang-dir> <model-dir> <space-dir>
#
# Trains a language space, with a cluster for each language of utt2lang. <model-dir> has the bias
# cluster and its alignments of <data-dir>. If it is a space already, from place_languages.sh, the
# clusters are added to it and all else stays as it is.
#
#   --cycles 4        times that the trees are built
#   --updates 5       of the means and the points, in each cycle
#   --settings FILE   options of est-space, such as --min-gain
#   --languages DIR   realign before each later cycle, with DIR/LANGUAGE/train and DIR/LANGUAGE/lang
source "$(dirname "$0")/../lib/common.sh"
options=(cycles updates settings languages)
cycles=4 updates=5 settings=/dev/null languages=''
parse_options 4 "$@"
data=${arguments[0]} lang=${arguments[1]} from=${arguments[2]} dir=${arguments[3]}

need "$data/utt2lang" "$from"/{final.mdl,tree}
[[ ! $from -ef $dir ]] || die "The new model needs a folder of its own."
mkdir -p "$dir"
rm -rf "$dir"/{log,final.mdl,weights,*.acc,[0-9]*.*}
copy_settings "$from" "$dir"
cp "$from/tree" "$dir"
split_data "$data"
alignments=$(all_alignments "$from")
each_job "ark:$dir/JOB.acc"
stats=("${each[@]}")
for ((job = 1; job <= nj; job++)); do
  by_language "${part%JOB}$job" > "$dir/lang2utt.$job"
done

awk '{ print $2, $2 }' < "$data/utt2lang" | sort -u > "$dir/lang2cluster"
start=("$from/final.mdl" "$from/tree") only=''
if [[ -f $from/weights ]]; then
  start=(--cat="ark:$from/weights" "$from/final.mdl")
  only=$(cut -d ' ' -f 2 "$dir/lang2cluster" | paste -sd :)
fi
run "$dir/log/init.log" adapt-tools init-space "${start[@]}" "ark:$dir/lang2cluster" "$dir/0.mdl" \
  "ark:$dir/0.weights"

# realign ITERATION: each language with its own point, and then in terms of the bias cluster.
realign() {
  local language folder work=$dir/realign
  rm -rf "$work"
  mkdir -p "$work"
  cp "$dir/$1.mdl" "$work/final.mdl"
  cp "$dir/$1.weights" "$work/weights"
  copy_settings "$dir" "$work"
  while read -r language _; do
    folder=$languages/$language
    export_point.sh --cmd "$cmd" "$language" "$folder/lang" "$work" "$work/point"
    align.sh --nj "$nj" --cmd "$cmd" "$folder/train" "$folder/lang" "$work/point" "$work/aligned"
    run "$dir/log/convert.$1.$language.log" adapt-tools convert-ali "$work/point/final.mdl" \
      "$dir/$1.mdl" "$dir/tree" "$(all_alignments "$work/aligned")" "ark:$work/$language.ali"
  done < "$dir/lang2cluster"
  alignments=$(joined "$work"/*.ali)
}

for ((i = 0; i < cycles * updates; i++)); do
  if [[ $languages ]] && ((i && i % updates == 0)); then realign "$i"; fi
  mem=4G run_jobs "$dir/log/acc.$i.JOB.log" adapt-tools acc-train-stats --type=space \
    --spk2utt="ark:$dir/lang2utt.JOB" --cat="ark:$dir/$i.weights" "$dir/$i.mdl" \
    "$(features "$dir" "$part")" "$alignments" "ark:$dir/JOB.acc"
  trees=''
  ((i % updates)) || trees=$lang
  mem=6G run "$dir/log/update.$i.log" adapt-tools est-space --config="$settings" --only="$only" \
    --build-trees="$trees" "$dir/$i.mdl" "ark:$dir/$i.weights" "$dir/$((i + 1)).mdl" \
    "ark,t:$dir/$((i + 1)).weights" "${stats[@]}"
  rm "$dir/$i".{mdl,weights}
done
mv "$dir/$i.weights" "$dir/weights"
mv "$dir/$i.mdl" "$dir/final.mdl"
rm -rf "$dir"/{*.acc,lang2utt.*,realign}
sed -n 's/.*sparsity of G is \([0-9.]*\)%.*/\1/p' "$dir/log/update.$((i - 1)).log" > "$dir/sparsity"
say "$dir: $(sed -n 's/^LOG [^ ]* Leaves/leaves/p' "$dir/log/update.$((i - 1)).log")"
