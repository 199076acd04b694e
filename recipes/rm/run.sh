#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK]
#               --corpus DIR [--lexicon FILE] [--lm ARPA] | --data DIR | --quick [--corpus AN4]
#
# Table 3 of the regularised CMLLR paper, and Table 1 of the SVA paper. --corpus is the LDC release
# of Resource Management, which needs sph2pipe. --data names a stand-in, and --quick runs every
# stage on a part of AN4.
# shellcheck disable=SC2154
source "$(dirname "$0")/../lib/recipe.sh"
source "$lib/sgmm_systems.sh"
source "$lib/penalty_systems.sh"
options+=(quick lexicon lm)
enter_work "$@"

stage 1 'preparing the corpus'
choose_corpus rm "$conf/mfcc.conf"

stage 2 'triphones'
train "$settings" mono
train "$settings" tri mono
tune_search tri
recognise tri

stage 3 'CMLLR and its penalties'
penalty_table
adapt tri+cmllr_epochs tri --classes 2 --settings "$conf/two_stage/cmllr.conf"
recognise tri+cmllr_epochs

stage 4 'the SGMM'
# As in the paper, each state has one vector.
grow_sgmm sgmm tri ''
tune_sgmm_search sgmm_unsplit
recognise sgmm_unsplit

stage 5 'CMLLR and SVA'
two_stages sgmm_unsplit

report "CMLLR, its penalties and SVA on $title" "The penalties and each system's decoder \
weights are chosen on dev. cmllr_epochs, sva_gradient and sva_rows have the SVA paper's settings; \
sva is the exact solver, which the two-stage systems use. That paper tests on dev and eval \
together, where its tri is 4.91." \
  --paper="$conf/rm/paper.txt" --paper-corpus=RM
