#!/usr/bin/env bash
# Usage: run.sh [--stage N] [--nj N] [--cmd CMD] [--dir WORK]
#               --data DIR [--generic DIR | --model DIR] | --quick [--corpus AN4]
#
# Table 1 of the rapid adaptation paper, and two kinds of CMLLR: each utterance is adapted to alone.
# As in the paper, a generic GMM-HMM is first adapted to the training set. --generic names one of
# another domain, with the same phones; by default one is trained here, which leaves that step
# nothing to do. --model skips the step: it has its own graph, and alignments of the training set.
# shellcheck disable=SC2154
source "$(dirname "$0")/../lib/recipe.sh"
options+=(generic model quick)
generic='' model=''
enter_work "$@"
[[ $data || $quick == true ]] || die "The paper's corpus is private. Name a stand-in with --data."
[[ -z $generic || -z $model ]] || die 'Give --generic or --model, not both.'

stage 1 'preparing the corpus'
choose_corpus - -

stage 2 'models'
mkdir -p exp
if [[ $model ]]; then
  model=$(absolute "$model")
  need "$model"/{final.mdl,tree,num_jobs,graph/HCLG.fst,graph/phones/silence.csl}
  rm -rf exp/given data/lang
  ln -s "$model" exp/given
  ln -s "$model/graph" data/lang
  domain=exp/given graph=../given/graph
else
  if [[ $generic ]]; then
    generic=$(absolute "$generic")
    need "$generic"/{final.mdl,tree}
    ln -sfn "$generic" exp/given
    generic=exp/given
  else
    train "$settings" mono
    train "$settings" tri mono
    generic=exp/tri
  fi
  step align.sh data/train data/lang "$generic" exp/generic
  step make_graph.sh data/lang exp/generic exp/graph
  step adapt_domain.sh data/train exp/generic exp/domain
  step align.sh data/train data/lang exp/domain exp/domain_ali
  domain=exp/domain_ali graph=../graph
  ln -sfn "$graph" exp/generic/graph
fi
step train_clusters.sh --clusters "$clusters" data/train data/lang "$domain" exp/massive
step train_basis.sh data/train data/lang "$domain" exp/basis
ln -sfn "$graph" exp/massive/graph
tune_search massive
recognise massive
[[ $model ]] || recognise generic

# rapid [--against RIVAL] NAME METHOD GRID OPTION...: the system massive+NAME, which the report tests
# against massive+RIVAL. GRID, if there is one, is searched on dev.
rapid() {
  local rival='' chosen
  [[ $1 != --against ]] || { rival=massive+$2 && shift 2; }
  local system=massive+$1 how=(--method "$2" --per utterance)
  [[ $2 == cmllr ]] || how+=(--silence-weight 1)
  settings_file "systems/$system/base.conf" /dev/null "${@:4}"
  if [[ $3 && ${sets[0]} == dev ]]; then
    tune_adaptation "$system" massive "systems/$system/base.conf" "$3" "${how[@]}"
  else
    [[ $3 ]] && chosen=tune/best.conf || chosen=base.conf
    adapt "$system" massive "${how[@]}" --settings "systems/$system/$chosen"
  fi
  recognise "$system" "$rival"
}

# MAPLR's prior is the tuned cluster weights, and its own threshold is far below theirs.
tuned_systems() {
  rapid cw_tuned cat "$cw_grid"
  local threshold
  threshold=$(tail -n 1 "$(tuned_settings massive+cw_tuned)" 2> /dev/null || true)
  rapid --against cw_tuned maplr_tuned mllr "$maplr_grid" --prior=cw --mllr-threshold=5 \
    "$threshold"
  rapid cmllr_basis cmllr "$basis_grid" --basis=exp/basis/fmllr.basis --fmllr-min-count=50
  rapid --against cmllr_basis cmllr_clusters cmllr "$cluster_prior_grid" --penalty=clusters \
    --fmllr-min-count=0
}

stage 3 'tuned on dev'
tuned_systems

stage 4 "the paper's rows"
rapid mllr_full mllr '' --mllr-threshold=800
rapid mllr_diag mllr '' --mllr-threshold=200 --mllr-update-type=diag
rapid mllr_block mllr '' --mllr-threshold=300 --mllr-update-type=block
rapid dllr mllr '' --mllr-threshold=200 --discount=0.1
rapid cw cat '' --cat-threshold=100
for beta in $cw_betas; do
  rapid --against cw "maplr_cw_$beta" mllr '' --mllr-threshold=5 --prior=cw \
    --cat-threshold=100 --beta="$beta"
done
rapid --against cw cwb cat '' --cat-type=cwb --cat-threshold=200
for beta in $cwb_betas; do
  rapid --against cwb "maplr_cwb_$beta" mllr '' --mllr-threshold=5 --prior=cwb \
    --cat-threshold=200 --beta="$beta"
done

# each_alone DATA NEW-DATA: every utterance becomes a speaker, and so has its own mean subtracted.
each_alone() {
  rm -rf "$2"
  mkdir -p "$2"
  cp "$1"/{feats.scp,text,text.all} "$2"
  awk '{ print $1, $1 }' < "$1/utt2spk" | tee "$2/spk2utt" > "$2/utt2spk"
}

stage 5 "without the mean of the speaker's other utterances"
for name in dev eval; do once each_alone "data/$name" "data/${name}_alone"; done
sets=(dev_alone eval_alone)
recognise massive
tuned_systems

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

report "Rapid adaptation on $title" "massive is generic after MLLR and MAP on the training set. Each \
utterance is adapted to alone, starting from it. The tuned and cmllr systems, and each system's \
decoder weights, are chosen on dev; the other rows have the paper's settings. In the sets called \
alone, an utterance has only its own mean subtracted. SER is the utterance error rate." \
  --paper="$conf/rapid/paper.txt" --paper-corpus='its name dialer'
