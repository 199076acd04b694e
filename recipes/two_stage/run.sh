#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK] --data DIR --model DIR
#               [--graph DIR] [--lang DIR]
#
# Compares the adaptations of a trained SGMM2, with and without speaker vectors, on the dev and eval
# sets of a prepared corpus. --model is its experiment folder, and --graph is by default in there.
# With the model's --lang, each epoch starts with a forward-backward pass, as in the SVA paper.
# Without it, the states stay those of the hypotheses.
source "$(dirname "$0")/../lib/recipe.sh"
source "$lib/sgmm_systems.sh"
# shellcheck disable=SC2034
options=(stage dir data model graph lang)
model='' graph='' lang=''
enter_work "$@"
[[ $data && $model ]] || die 'Name the prepared corpus with --data, and the SGMM with --model.'
model=$(absolute "$model")
graph=$(absolute "${graph:-$model/graph}")
settings=$conf/libri

stage 1 'importing the data and the model'
need "$model/final.mdl" "$graph"/{HCLG.fst,words.txt,phones/silence.csl}
for name in "${sets[@]}"; do
  step import_data.sh --mfcc "$conf/mfcc.conf" "$data/$name" "data/$name"
done
mkdir -p exp/sgmm
rm -f exp/sgmm/final.*mdl
cp "$model"/final.*mdl exp/sgmm
copy_settings "$model" exp/sgmm
ln -sfn "$graph" exp/sgmm/graph
if [[ $lang ]]; then
  lang=$(absolute "$lang")
  need "$lang/L.fst" "$model/tree"
  cp -f "$model/tree" exp/sgmm
fi
ln -sfn "${lang:-$graph}" data/lang

stage 2 'recognising'
tune_sgmm_search sgmm
recognise sgmm

stage 3 'CMLLR and SVA'
two_stages sgmm --tune 'sva-prior=1000,100,10000'

if has_speaker_subspace exp/sgmm/final.mdl; then
  stage 4 'the same after speaker vectors'
  adapt sgmm+vecs sgmm --method spk-vecs --settings "$conf/two_stage/spk-vecs.conf"
  recognise sgmm+vecs
  two_stages sgmm+vecs --settings "$(tuned_settings sgmm+sva)"
fi

report "Adapting an SGMM on ${data##*/}" "Each system's decoder weights and the prior of sva, the \
exact solver, are chosen on dev. sva_gradient and sva_rows have the paper's settings."
