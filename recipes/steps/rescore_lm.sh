#!/usr/bin/env bash
# Usage: rescore_lm.sh <old-lang-dir> <new-lang-dir> <decode-dir> <new-decode-dir>
#
# Gives lattices the grammar of another lang directory with the same words. rescore.sh then chooses
# words from them.
source "$(dirname "$0")/../lib/common.sh"
parse_options 4 "$@"
old=${arguments[0]} new=${arguments[1]} from=${arguments[2]} dir=${arguments[3]}

need "$old"/{G.fst,words.txt} "$new"/{G.fst,words.txt} "$from"/{num_jobs,lat.1.gz}
cmp -s "$old/words.txt" "$new/words.txt" || die "$old and $new have different words.txt."
[[ ! $from -ef $dir ]] || die "The new lattices need a folder of their own."
remove_lattices "$dir" || die "$dir holds the lattices of another decoder. Name a new folder."
mkdir -p "$dir"
rm -rf "$dir"/{log,num_jobs}
nj=$(< "$from/num_jobs")
mem=2G run_jobs "$dir/log/rescore.JOB.log" adapt-tools rescore-lm "$old/G.fst" "$new/G.fst" \
  "$old/words.txt" "$(joined "$from/lat.JOB.gz")" "$(lattice_drafts "$dir")"
put_all_lattices "$dir"
echo "$nj" > "$dir/num_jobs"
show_warnings "$dir"/log/*.log
