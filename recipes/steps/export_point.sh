#!/usr/bin/env bash
# Usage: export_point.sh <language> <lang-dir> <space-dir> <model-dir>
#
# Writes a language's point in a space as a Kaldi model folder, for the lexicon of <lang-dir>.
source "$(dirname "$0")/../lib/common.sh"
job_arrays=false
parse_options 4 "$@"
language=${arguments[0]} lang=${arguments[1]} space=${arguments[2]} dir=${arguments[3]}

mkdir -p "$dir"
rm -f "$dir/final.mdl"
copy_settings "$space" "$dir"
mem=4G run "$dir/log/export.log" apply-transform --to-model=cat --key="$language" --lang="$lang" \
  --write-tree="$dir/tree" "ark:$space/weights" "$space/final.mdl" "$dir/final.mdl"
