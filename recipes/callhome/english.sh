# shellcheck shell=bash disable=SC2154,SC2034
# Tables 1 and 2 of the SGMM paper. Sourced by run.sh.
source "$lib/sgmm_systems.sh"

# The paper's tables have a bigram. As there, some systems are also given with a trigram.
# Without --trigram, a stand-in's is estimated from its training transcripts.
[[ -z $data && $quick != true ]] || trigram=${trigram:-data/train}
[[ -z $trigram ]] ||
  step prepare_lang.sh --order 3 --add-words true "${data:-corpus}/dict" "$trigram" data/lang_trigram

# with_trigram SYSTEM...: lists SYSTEM+trigram.
with_trigram() {
  local system name
  [[ $trigram ]] || return 0
  for system; do
    for name in "${sets[@]}"; do
      step rescore_lm.sh data/lang data/lang_trigram systems/"$system"{,+trigram}/"$name/decode"
    done
    list_system "$system+trigram"
  done
}

stage 3 'the GMM baselines'
tune_search tri
recognise tri
adapt tri+cmllr tri --settings "$conf/cmllr_passes.conf"
recognise tri+cmllr
train "$settings" sat tri
recognise sat
adapt sat+cmllr sat --settings "$conf/cmllr_passes.conf"
recognise sat+cmllr tri+cmllr
with_trigram tri tri+cmllr sat+cmllr

stage 4 'SGMMs'
grow_sgmm sgmm tri "$substates"
tune_sgmm_search sgmm_unsplit
earlier=tri
for count in unsplit $substates; do
  recognise "sgmm_$count" "$earlier"
  earlier=sgmm_$count
done
with_trigram "$earlier"

stage 5 'adapted SGMMs'
vectors=(--method spk-vecs --settings "$conf/two_stage/spk-vecs.conf")
cmllr=(--settings "$conf/cmllr_passes.conf")
for count in $adapted_substates; do
  plain=sgmm_$count
  sgmm "vecs_$count" "$plain" --speaker-dim 39
  sgmm "sat_$count" "$plain" --sat true
  sgmm "vecs_sat_$count" "$plain" --speaker-dim 39 --sat true
  # All adapt to the hypotheses of the plain SGMM, which is their alignment model.
  for name in "$plain" "sat_$count"; do adapt "$name+cmllr" "$plain" "${cmllr[@]}"; done
  recognise "$plain+cmllr"
  recognise "sat_$count+cmllr" "$plain+cmllr"
  for name in "vecs_$count" "vecs_sat_$count"; do
    adapt "$name+vecs" "$plain" "${vectors[@]}"
    adapt --labels "$plain" "$name+vecs+cmllr" "$name+vecs" "${cmllr[@]}"
    recognise "$name+vecs+cmllr" "$plain+cmllr"
  done
done
with_trigram {sgmm,sat}_"$count+cmllr" {vecs,vecs_sat}_"$count+vecs+cmllr"

stage 6 'ablations'
ablate() {
  grow_sgmm "$1" tri "$ablated_substates" "${@:2}"
  for count in ${ablated_substates:-unsplit}; do recognise "$1_$count" "sgmm_$count"; done
}
ablate diagonal --diagonal true
for name in S w M; do ablate "fixed_$name" --fixed "$name"; done

report "SGMMs on $title" "Each system's decoder weights are chosen on dev. A number in a name \
counts substates. vecs models have a speaker subspace, and sat ones are trained on CMLLR features." \
  --paper="$conf/callhome/english.txt" --paper-corpus='CallHome English'
