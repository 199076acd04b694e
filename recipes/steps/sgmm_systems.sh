# shellcheck shell=bash disable=SC2154
# Sourced after recipe.sh by the recipes that train SGMMs.

# The GMM-HMM whose tree and graph the SGMMs share, and the options to train on its SAT features.
gmm=tri on_sat=()

# sgmm NAME EARLIER [OPTION...]: trains exp/NAME.
sgmm() {
  step train_sgmm.sh --config "$settings/sgmm.conf" "${on_sat[@]}" "${@:3}" data/train data/lang \
    "exp/$2" "exp/$1"
  step make_graph.sh data/lang "exp/$gmm" "exp/$gmm/graph"
  ln -sfn "../$gmm/graph" "exp/$1/graph"
}

# tune_sgmm_search SYSTEM: as tune_search, from the lower weight that an SGMM needs.
tune_sgmm_search() {
  search=systems/sgmm.conf
  settings_file "$search" "$settings/decode.conf" --lm-weight=11
  tune_search "$1"
}

# grow_sgmm NAME COUNTS [OPTION...]: exp/NAME_unsplit, then exp/NAME_COUNT an epoch at a time.
grow_sgmm() {
  local count earlier=$1_unsplit
  step train_ubm.sh --config "$settings/ubm.conf" "${on_sat[@]}" data/train "exp/$gmm" \
    "exp/ubm_$gmm"
  sgmm "$earlier" "$gmm" --ubm "exp/ubm_$gmm" "${@:3}"
  for count in $2; do
    sgmm "$1_$count" "$earlier" --substates "$count" "${@:3}"
    earlier=$1_$count
  done
}

# two_stages SYSTEM [GRID]: the SVA paper's adaptations of an SGMM system, with two classes.
# With GRID, the options of the exact solver are chosen on dev, for this call and later ones.
two_stages() {
  local own=$conf/two_stage epochs=(4 6) name
  [[ $quick == false ]] || own=$conf/quick epochs=(1 0)
  [[ -f data/lang/L.fst ]] || epochs=(0 0)
  local sva=(--method sva --classes 2 --epochs "${epochs[0]}")
  local cmllr=(--classes 2 --epochs "${epochs[1]}" --settings "$own/cmllr.conf")
  if [[ ${2-} ]]; then
    base=$own/sva.conf tune_adaptation "$1+sva" "$1" "$2" "${sva[@]}"
    sva_settings=$tuned
  fi
  adapt "$1+sva_gradient" "$1" "${sva[@]}" --settings "$conf/two_stage/sva_gradient.conf"
  recognise "$1+sva_gradient"
  adapt "$1+sva_rows" "$1" "${sva[@]}" --settings "$conf/two_stage/sva_rows.conf"
  recognise "$1+sva_rows" "$1+sva_gradient"
  sva+=(--settings "${sva_settings:-$own/sva.conf}")
  adapt "$1+sva" "$1" "${sva[@]}"
  recognise "$1+sva" "$1+sva_rows"
  adapt "$1+cmllr" "$1" "${cmllr[@]}"
  recognise "$1+cmllr"
  adapt "$1+sva+cmllr" "$1+sva" "${cmllr[@]}"
  adapt "$1+cmllr+sva" "$1+cmllr" "${sva[@]}"
  for name in sva+cmllr cmllr+sva; do recognise "$1+$name" "$1+cmllr"; done
}
