#!/usr/bin/env bash
# Usage: train_basis.sh <data-dir> <lang-or-graph-dir> <model-dir> <basis-dir>
#
# Trains <basis-dir>/fmllr.basis from a GMM-HMM and its alignments of <data-dir>, with each
# utterance as a speaker. It is for est-cmllr --basis, or Kaldi's decode_basis_fmllr.sh.
source "$(dirname "$0")/../lib/common.sh"
job_arrays=false
parse_options 4 "$@"
data=${arguments[0]} lang=${arguments[1]} model=${arguments[2]} dir=${arguments[3]}

need "$model/final.mdl" "$lang/phones/silence.csl"
silence=$(< "$lang/phones/silence.csl")
labels=$(all_posteriors "$model")
run "$dir/log/est_basis.log" adapt-tools est-basis "$model/final.mdl" "$(features "$model" "$data")" \
  "$(weighted_posteriors "$labels" "$model/final.mdl" "$silence" 0.01)" "$dir/fmllr.basis"
