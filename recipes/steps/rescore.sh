#!/usr/bin/env bash
# Usage: rescore.sh [options] <graph-dir> <decode-dir> <dir>
#
# Chooses words from the lattices in <decode-dir> with other weights, into <dir>/hyp. That takes a
# small part of the time of decode.sh, so it is the script to give tune.sh for those weights.
#
#   --settings FILE   options of adapt-tools decode. Only --lm-weight and --word-penalty count.
#   --mbr false       true takes the words with the fewest expected errors
source "$(dirname "$0")/../lib/common.sh"
options=(settings mbr)
settings=/dev/null mbr=false
job_arrays=false
parse_options 3 "$@"
graph=${arguments[0]} from=${arguments[1]} dir=${arguments[2]}

need "$settings" "$graph/words.txt" "$from/lat.1.gz"
[[ ! $from -ef $dir ]] || die "The new hypotheses need a folder of their own."
mkdir -p "$dir"
rm -rf "$dir"/{log,hyp}
weights_of "$settings" > "$dir/rescore.conf"
lattices=$(all_jobs "$from" lat)
run "$dir/log/rescore.log" adapt-tools decode-lattices --config="$dir/rescore.conf" --mbr="$mbr" \
  "$graph/words.txt" "$lattices" "ark:$dir/hyp.unsorted"
write_whole "$dir/hyp" sort "$dir/hyp.unsorted"
rm "$dir/hyp.unsorted"
show_warnings "$dir"/log/*.log
