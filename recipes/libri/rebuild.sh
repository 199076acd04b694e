#!/usr/bin/env bash
# Usage: rebuild.sh [--corpus DIR] [--lexicon FILE] <out-dir>
#
# Makes the stand-in for RM and CallHome, for the recipes' --data, from Mini LibriSpeech's
# train-clean-5 and CMUdict. Each is downloaded unless it is given.
source "$(dirname "$0")/../lib/common.sh"
options=(corpus lexicon)
corpus='' lexicon=''
parse_options 1 "$@"
out=${arguments[0]}

mkdir -p "$out/download"
if [[ -z $corpus ]]; then
  corpus=$out/download
  curl -fL https://www.openslr.org/resources/31/train-clean-5.tar.gz | tar -xzC "$corpus"
fi
if [[ -z $lexicon ]]; then
  lexicon=$out/download/cmudict.dict
  curl -fLo "$lexicon" https://raw.githubusercontent.com/cmusphinx/cmudict/master/cmudict.dict
fi
adapt-tools prepare-corpus --lexicon="$lexicon" libri "$corpus" "$out"
adapt-tools make-lm --order=2 "$out/dict" "ark:$out/train/text" "$out/lm.arpa"
