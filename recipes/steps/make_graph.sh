#!/usr/bin/env bash
# Usage: make_graph.sh <lang-dir> <model-dir> <graph-dir>
#
# Builds a decoding graph, in a folder that Kaldi's decoding scripts accept too.
source "$(dirname "$0")/common.sh"
parse_options 3 "$@"
lang=${arguments[0]} model=${arguments[1]} dir=${arguments[2]}

mkdir -p "$dir"
rm -f "$dir/HCLG.fst"
cp -R "$lang"/{words.txt,phones.txt,phones} "$dir"
mem=4G run "$dir/log/make_graph.log" adapt-tools make-graph "$lang" "$model/tree" \
  "$model/final.mdl" "$dir/HCLG.fst"
