#!/usr/bin/env bash
# Usage: tune_weights.sh [--settings FILE] <graph-dir> <data-dir> <decode-dir> <tune-dir>
#
# Chooses the language model weight and word penalty on the lattices of a dev set. FILE has the
# options that it was decoded with, and <tune-dir>/best.conf has them with the choice.
source "$(dirname "$0")/../lib/common.sh"
options=(settings)
settings=/dev/null job_arrays=false
parse_options 4 "$@"
graph=${arguments[0]} data=${arguments[1]} from=${arguments[2]} dir=${arguments[3]}

need "$settings" "$graph/words.txt" "$data/text" "$from/lat.1.gz"
mkdir -p "$dir"
rm -f "$dir/best.conf"
weights_of "$settings" > "$dir/start.conf"
lattices=$(all_jobs "$from" lat)
run "$dir/log/tune.log" adapt-tools tune-weights --config="$dir/start.conf" \
  --glm="$(glm_of "$data")" "$graph/words.txt" "$lattices" "ark:$data/text" "$dir/weights.conf"
write_whole "$dir/best.conf" lines_of "$settings" "$dir/weights.conf"
show_warnings "$dir/log/tune.log"
say "$dir: $(paste -sd ' ' "$dir/weights.conf")"
