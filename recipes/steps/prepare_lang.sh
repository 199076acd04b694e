#!/usr/bin/env bash
# Usage: prepare_lang.sh [options] <dict-dir> [<arpa-file-or-data-dir>] <lang-dir>
#
# Makes a lang directory, with its grammar if there is a source for one. Given a data directory, it
# first estimates a language model from the transcripts.
#
#   --order 1             an add-one unigram, or with more, Kneser-Ney
#   --state-roots false   whether all phones of speech share their trees
#   --add-words false     whether the words that the language model lacks become unigrams
source "$(dirname "$0")/../lib/common.sh"
options=(order state_roots add_words)
order=1 state_roots=false add_words=false
job_arrays=false
parse_options 2+ "$@"
dict=${arguments[0]} arpa=${arguments[2]+${arguments[1]}} lang=${arguments[2]-${arguments[1]}}

rm -rf "$lang/log"
if [[ -d $arpa ]]; then
  run "$lang/log/make_lm.log" adapt-tools make-lm --order="$order" "$dict" "ark:$arpa/text" \
    "$lang/lm.arpa"
  arpa=$lang/lm.arpa
fi
run "$lang/log/prepare.log" adapt-tools prepare-lang --arpa="$arpa" --state-roots="$state_roots" \
  --add-words="$add_words" "$dict" "$lang"
show_warnings "$lang"/log/*.log
