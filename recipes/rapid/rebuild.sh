#!/usr/bin/env bash
# Usage: rebuild.sh [--corpus DIR] <out-dir>
#
# Makes the stand-in for run.sh --data from speechocean762, which is downloaded unless it is given.
source "$(dirname "$0")/../lib/common.sh"
options=(corpus)
corpus=''
parse_options 1 "$@"
out=${arguments[0]}

if [[ -z $corpus ]]; then
  corpus=$out/download
  [[ -d $corpus ]] || git clone --depth 1 https://github.com/jimbozhang/speechocean762 "$corpus"
fi
adapt-tools prepare-corpus ocean "$corpus" "$out"
adapt-tools make-lm --order=2 "$out/dict" "ark:$out/train/text" "$out/lm.arpa"
