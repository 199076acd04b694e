#!/usr/bin/env bash
# Usage: decode.sh [options] <graph-dir> <model-dir> <data-dir> <decode-dir>
#
# Writes the hypotheses to <decode-dir>/hyp, beside their alignments.
#
#   --settings FILE    options of adapt-tools decode, such as --lm-weight
#   --adaptation DIR   from adapt.sh. final.alimdl is used if this lacks what final.mdl needs.
#   --lattices false   true also writes lat.JOB.gz, for rescore.sh or Kaldi's scripts
source "$(dirname "$0")/../lib/common.sh"
options=(settings adaptation lattices)
settings=/dev/null adaptation='' lattices=false
parse_options 4 "$@"
graph=${arguments[0]} model=${arguments[1]} data=${arguments[2]} dir=${arguments[3]}

remove_lattices "$dir" || [[ $lattices == false ]] ||
  die "$dir holds the lattices of another decoder. Name a new folder."
mkdir -p "$dir"
rm -rf "$dir"/{log,num_jobs,hyp,ali.*.gz}
split_data "$data" utt
scoring=${adaptation:+$adaptation/scoring.conf}
scoring=${scoring:-/dev/null}
lines_of "$settings" "$scoring" > "$dir/decode.conf"
mdl=$(choose_model "$model" "$scoring")
lattice_option=()
[[ $lattices == false ]] || lattice_option=(--lattices="$(lattice_drafts "$dir")")
mem=2G run_gzipped "$dir/ali.JOB.gz" "$dir/log/decode.JOB.log" adapt-tools decode \
  --config="$dir/decode.conf" "${lattice_option[@]}" "$mdl" "$graph/HCLG.fst" "$graph/words.txt" \
  "$(features "$model" "$part")" "ark:$dir/hyp.JOB"
[[ $lattices == false ]] || put_all_lattices "$dir"
each_job "$dir/hyp.JOB"
write_whole "$dir/hyp" sort "${each[@]}"
rm "${each[@]}"
echo "$nj" > "$dir/num_jobs"
