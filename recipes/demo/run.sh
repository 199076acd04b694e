#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK]
#
# Synthesises connected digits, trains a recogniser, and adapts it to voices that it has not heard.
source "$(dirname "$0")/../lib/recipe.sh"
# shellcheck disable=SC2034
options=(stage dir)
enter_work "$@"
search=$conf/demo/decode.conf

stage 1 'synthesising speech in 44 voices'
once prepare_corpus digits corpus

stage 2 'making features'
import_corpus corpus "$conf/mfcc.conf"

stage 3 'training on 24 of the voices'
train "$conf/demo" mono
train "$conf/demo" tri mono

stage 4 'recognising the other voices'
tune_search tri
recognise tri

stage 5 'adapting to each voice by CMLLR, as Kaldi would, and recognising again'
adapt tri+cmllr tri --settings "$conf/cmllr_passes.conf"
recognise tri+cmllr

stage 6 'doing it all from the recordings in one command: adapt-tools transcribe'
transcribe transcribe tri+cmllr corpus

report 'Connected digits, synthetic speech' "The speech is synthetic: eSpeak NG voices through \
random channels, with noise. It shows that adaptation works, not what it gains on real speech."
