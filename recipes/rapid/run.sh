#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK]
#               --data DIR [--model DIR] | --quick [--corpus AN4]
#
# Table 1 of the rapid adaptation paper, and CMLLR with its prior: each utterance is adapted to
# alone. --model is a GMM-HMM's folder, with its graph and its alignments of the training set. By
# default one is trained.
# shellcheck disable=SC2154
source "$(dirname "$0")/../steps/recipe.sh"
options+=(model quick)
model=''
enter_work "$@"
[[ $data || $quick == true ]] || die "The paper's corpus is private. Name a stand-in with --data."

stage 1 'preparing the corpus'
choose_corpus - -

stage 2 'models'
if [[ $model ]]; then
  model=$(absolute "$model")
  need "$model"/{final.mdl,tree,num_jobs,graph/HCLG.fst,graph/phones/silence.csl}
  mkdir -p exp
  rm -rf exp/given data/lang
  ln -s "$model" exp/given
  ln -s "$model/graph" data/lang
  generic=exp/given
else
  train "$settings" mono
  train "$settings" tri mono
  step make_graph.sh data/lang exp/tri exp/tri/graph
  generic=exp/tri
fi
step train_clusters.sh --clusters "$clusters" data/train data/lang "$generic" exp/generic
step adapt_domain.sh data/train "$generic" exp/massive
for name in generic massive; do ln -sfn "../${generic#exp/}/graph" "exp/$name/graph"; done
tune_search generic "$gmm_grid"
recognise generic

# rapid NAME METHOD GRID OPTION...: the system generic+NAME. GRID, if any, is searched on dev.
rapid() {
  local system=generic+$1 how=(--method "$2" --per utterance)
  [[ $2 == cmllr ]] || how+=(--silence-weight 1)
  settings_file "systems/$system/base.conf" /dev/null "${@:4}"
  if [[ $3 ]]; then
    base=systems/$system/base.conf tune_adaptation "$system" generic "$3" "${how[@]}"
  else
    adapt "$system" generic "${how[@]}" --settings "systems/$system/base.conf"
  fi
  recognise "$system"
}

stage 3 'tuned on dev'
sets=(eval)
rapid maplr_tuned mllr "$maplr_grid" --prior=cw
rapid cmllr_clusters cmllr "$cluster_prior_grid" --penalty=clusters --fmllr-min-count=0
step train_basis.sh data/train data/lang "$generic" exp/basis
rapid cmllr_basis cmllr "$basis_grid" --basis=exp/basis/fmllr.basis --fmllr-min-count=50

stage 4 "the paper's rows"
recognise massive
rapid mllr_full mllr '' --mllr-threshold=800
rapid mllr_diag mllr '' --mllr-threshold=200 --mllr-update-type=diag
rapid mllr_block mllr '' --mllr-threshold=300 --mllr-update-type=block
rapid dllr mllr '' --mllr-threshold=200 --discount=0.1
rapid cw cat '' --cat-threshold=100
for beta in $cw_betas; do
  rapid "maplr_cw_$beta" mllr '' --mllr-threshold=5 --prior=cw --cat-threshold=100 --beta="$beta"
done
rapid cwb cat '' --cat-type=cwb --cat-threshold=200
for beta in $cwb_betas; do
  rapid "maplr_cwb_$beta" mllr '' --mllr-threshold=5 --prior=cwb --cat-threshold=200 --beta="$beta"
done

# subset NAME TEST: lists eval's systems again, for the speakers whose age passes awk's TEST.
subset() {
  local system name hyp folder=data/eval_$1
  mkdir -p "$folder"
  awk "NR == FNR { age[\$1] = \$2; next } age[\$2] $2" data/eval/{spk2age,utt2spk} \
    > "$folder/utt2spk"
  [[ -s $folder/utt2spk ]] || return 0
  awk 'NR == FNR { kept[$1]; next } $1 in kept' "$folder/utt2spk" data/eval/text.all \
    > "$folder/text"
  while read -r system name _ hyp _; do
    [[ $name != eval ]] || echo "$system $1 $folder $hyp"
  done < systems.txt > "$folder/systems.txt"
  cat "$folder/systems.txt" >> systems.txt
}
if [[ -f data/eval/spk2age ]]; then
  subset children '< 18'
  subset adults '>= 18'
fi

report "Rapid adaptation on $title" "Each utterance is adapted to alone, starting from generic. \
maplr_tuned, the cmllr systems and the decoder's weights are chosen on dev; the other rows have the \
paper's settings. massive is MLLR+MAP on the training set. SER is the utterance error rate." \
  --paper="$conf/rapid/paper.txt" --paper-corpus='its name dialer'
