#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK] --data DIR | --quick [--corpus AN4]
#
# Trains triphones, an LDA+MLLT+SAT system, and an SGMM on its features, on a prepared corpus with
# train, dev and eval sets. Adapts each by CMLLR, and the last two by transcribe. The settings suit a
# few hours of speech, such as Mini LibriSpeech.
# shellcheck disable=SC2154
source "$(dirname "$0")/../lib/recipe.sh"
source "$lib/sgmm_systems.sh"
options+=(quick)
enter_work "$@"
[[ $data || $quick == true ]] || die 'Name the prepared corpus with --data.'

# adapt_twice MODEL: the second time from better hypotheses, as Kaldi's decode_fmllr.sh does.
adapt_twice() {
  local system
  for system in "$1" "$1+cmllr"; do
    adapt "$system+cmllr" "$system" --settings "$conf/cmllr_passes.conf"
    recognise "$system+cmllr"
  done
}

stage 1 'importing the data'
choose_corpus - -

stage 2 'training triphones'
train "$settings" mono
train "$settings" tri mono

stage 3 'recognising'
tune_search tri
recognise tri

stage 4 'adapting'
adapt_twice tri

stage 5 'LDA+MLLT, then speaker adaptive training'
train "$settings" lda tri
train "$settings" ldasat lda
recognise ldasat
adapt_twice ldasat

stage 6 'an SGMM on the adapted features'
sgmm=ldasgmm_${substates##* }
grow_sgmm ldasgmm ldasat "$substates"
adapt "$sgmm+cmllr" ldasat+cmllr+cmllr --settings "$conf/cmllr_passes.conf"
tune_sgmm_search "$sgmm+cmllr"
recognise "$sgmm+cmllr" ldasat+cmllr+cmllr

stage 7 'cross-validated MLLR and MAP too: adapt-tools transcribe'
transcribe ldasat+transcribe ldasat+cmllr+cmllr data
transcribe "$sgmm+transcribe" "$sgmm+cmllr" data --gmm=exp/ldasat

report "Training and adapting on $title" "Each system's decoder weights are chosen on dev; \
transcribe takes those of the system that it is tested against. ldasat is LDA+MLLT+SAT's first pass."
