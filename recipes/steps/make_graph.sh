#!/usr/bin/env bash
# Usage: make_graph.sh <lang-dir> <model-dir> <graph-dir>
#
# Builds a decoding graph, in a folder that Kaldi's decoding scripts accept too.
source "$(dirname "$0")/../lib/common.sh"
job_arrays=false
parse_options 3 "$@"
lang=${arguments[0]} model=${arguments[1]} dir=${arguments[2]}

mkdir -p "$dir"
rm -f "$dir/HCLG.fst"
if [[ ! $lang -ef $dir ]]; then
  rm -f "$dir"/phones/word_boundary.{txt,int} # Only some lang directories have them.
  cp -R "$lang"/{words.txt,phones.txt,phones} "$dir"
fi
mem=4G run "$dir/log/make_graph.log" adapt-tools make-graph "$lang" "$model/tree" \
  "$model/final.mdl" "$dir/HCLG.fst"
