#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK]
#               [--corpus DIR | --data DIR [--lexicon FILE]]
#
# Trains and adapts GMM-HMMs on CMU AN4. Without --corpus or --data, it downloads the release.
source "$(dirname "$0")/../lib/recipe.sh"
enter_work "$@"
[[ $data && ! -d $data/test ]] || sets=(test)
search=$conf/an4/decode.conf

stage 1 'preparing the corpus'
[[ $data ]] || prepare_an4 an4

stage 2 'making features'
import_corpus "${data:-corpus}" "$conf/mfcc.conf"

stage 3 'triphones'
train "$conf/an4" mono
train "$conf/an4" tri mono
recognise tri
adapt tri+cmllr tri --settings "$conf/cmllr_passes.conf"
recognise tri+cmllr

stage 4 'LDA+MLLT, then speaker adaptive training'
train "$conf/an4" lda tri
train "$conf/an4" sat lda
recognise sat
adapt sat+cmllr sat --settings "$conf/cmllr_passes.conf"
recognise sat+cmllr
adapt sat+cmllr+cmllr sat+cmllr --settings "$conf/cmllr_passes.conf"
recognise sat+cmllr+cmllr

report 'CMU AN4' "Real speech, with an add-one unigram model of the training transcripts. AN4 has \
no dev set, so the decoder's settings are fixed, not tuned. sat is LDA+MLLT+SAT's first pass."
