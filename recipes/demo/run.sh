#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK]
#
# Synthesises connected digits, trains a recogniser, and adapts it to voices that it has not heard.
source "$(dirname "$0")/../lib/recipe.sh"
# shellcheck disable=SC2034
options=(stage dir)
enter_work "$@"
search=$conf/demo/decode.conf fixed_weights=true

stage 1 'synthesising speech in 44 voices'
once prepare_corpus digits corpus

stage 2 'training on the recordings of 24 of the voices: adapt-tools train'
train_from_recordings() {
  run --num-threads "$nj" log/train.log adapt-tools train --num-threads="$nj" "$@"
  show_warnings log/train.log
}
once train_from_recordings corpus/dict corpus/train exp/sat

stage 3 'recognising the other voices'
import_corpus corpus "$conf/mfcc.conf"
recognise sat

stage 4 'adapting to each voice by CMLLR, as Kaldi would, and recognising again'
adapt sat+cmllr sat --settings "$conf/cmllr_passes.conf"
recognise sat+cmllr

stage 5 'doing it all from the recordings in one command: adapt-tools transcribe'
transcribe transcribe sat+cmllr corpus

report 'Connected digits, synthetic speech' "The speech is synthetic: eSpeak NG voices through \
random channels, with noise. It shows that adaptation works, not what it gains on real speech."
