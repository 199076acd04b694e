#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK] --data DIR
#
# Trains triphones on a prepared corpus with train, dev and eval sets, and adapts them with CMLLR.
# The settings suit a few hours of speech, such as Mini LibriSpeech.
source "$(dirname "$0")/../steps/recipe.sh"
# shellcheck disable=SC2034
options=(stage dir data)
enter_work "$@"
[[ $data ]] || die 'Name the prepared corpus with --data.'
search=$conf/libri/decode.conf
grid='lm-weight=15,13,17 word-penalty=0,1'

stage 1 'importing the data'
import_corpus "$data" "$conf/mfcc.conf"

stage 2 'training'
train "$conf/libri" mono
train "$conf/libri" tri mono

stage 3 'recognising'
tune_search tri "$grid"
recognise tri

stage 4 'adapting'
adapt tri+cmllr tri --settings "$conf/cmllr_passes.conf"
tune_search tri+cmllr "$grid"
recognise tri+cmllr
adapt tri+cmllr+cmllr tri+cmllr --settings "$conf/cmllr_passes.conf"
recognise tri+cmllr+cmllr

report "Triphones on ${data##*/}" 'The language model weight and word penalty are chosen on dev.'
