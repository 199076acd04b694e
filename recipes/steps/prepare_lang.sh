#!/usr/bin/env bash
# Usage: prepare_lang.sh [--order N] <dict-dir> <arpa-file-or-data-dir> <lang-dir>
#
# Makes a lang directory with its grammar. Given a data directory, it first estimates a language
# model of order N from the transcripts: an add-one unigram by default, otherwise Kneser-Ney.
source "$(dirname "$0")/common.sh"
options=(order)
order=1
parse_options 3 "$@"
dict=${arguments[0]} arpa=${arguments[1]} lang=${arguments[2]}

rm -rf "$lang/log"
if [[ -d $arpa ]]; then
  run "$lang/log/make_lm.log" adapt-tools make-lm --order="$order" "$dict" "ark:$arpa/text" \
    "$lang/lm.arpa"
  arpa=$lang/lm.arpa
fi
run "$lang/log/prepare.log" adapt-tools prepare-lang --arpa="$arpa" "$dict" "$lang"
show_warnings "$lang"/log/*.log
