# shellcheck shell=bash disable=SC2154
# Sourced after recipe.sh by the recipes that train SGMMs.

# sgmm NAME EARLIER [OPTION...]: trains exp/NAME, which shares the tree and the graph of exp/EARLIER.
sgmm() {
  step train_sgmm.sh --config "$settings/sgmm.conf" "${@:3}" data/train data/lang "exp/$2" "exp/$1"
  ln -sfn "../$2/graph" "exp/$1/graph"
}

# tune_sgmm_search SYSTEM: as tune_search, from the lower weight that an SGMM needs.
tune_sgmm_search() {
  search=systems/sgmm.conf
  settings_file "$search" "$settings/decode.conf" --lm-weight=11
  tune_search "$1"
}

# grow_sgmm NAME GMM COUNTS [OPTION...]: trains exp/NAME_unsplit from exp/GMM, and then exp/NAME_COUNT
# for each number of substates in turn. If the GMM has SAT transforms, all are trained after them.
grow_sgmm() {
  local count earlier=$1_unsplit on_sat=()
  [[ ! -f exp/$2/trans.1 ]] || on_sat=(--transform-dir "exp/$2")
  step make_graph.sh data/lang "exp/$2" "exp/$2/graph"
  step train_ubm.sh --config "$settings/ubm.conf" "${on_sat[@]}" data/train "exp/$2" "exp/ubm_$2"
  sgmm "$earlier" "$2" "${on_sat[@]}" --ubm "exp/ubm_$2" "${@:4}"
  for count in $3; do
    sgmm "$1_$count" "$earlier" "${on_sat[@]}" --substates "$count" "${@:4}"
    earlier=$1_$count
  done
}

# two_stages SYSTEM [--tune GRID | --settings FILE]: the SVA paper's adaptations of an SGMM system,
# with two classes. The exact solver's options are chosen on dev from GRID, or are those in FILE.
two_stages() {
  local confs=$conf/two_stage epochs=(4 6) name
  [[ $quick == false ]] || confs=$conf/quick epochs=(1 0)
  [[ -f data/lang/L.fst ]] || epochs=(0 0)
  local sva=(--method sva --classes 2 --epochs "${epochs[0]}") exact=$confs/sva.conf
  local cmllr=(--classes 2 --epochs "${epochs[1]}" --settings "$confs/cmllr.conf")
  case ${2-} in
    --settings) exact=$3 ;;
    --tune)
      tune_adaptation "$1+sva" "$1" "$exact" "$3" "${sva[@]}"
      exact=$(tuned_settings "$1+sva")
      ;;
  esac
  adapt "$1+sva_gradient" "$1" "${sva[@]}" --settings "$conf/two_stage/sva_gradient.conf"
  recognise "$1+sva_gradient"
  adapt "$1+sva_rows" "$1" "${sva[@]}" --settings "$conf/two_stage/sva_rows.conf"
  recognise "$1+sva_rows" "$1+sva_gradient"
  sva+=(--settings "$exact")
  adapt "$1+sva" "$1" "${sva[@]}"
  recognise "$1+sva" "$1+sva_rows"
  adapt "$1+cmllr" "$1" "${cmllr[@]}"
  recognise "$1+cmllr"
  adapt "$1+sva+cmllr" "$1+sva" "${cmllr[@]}"
  adapt "$1+cmllr+sva" "$1+cmllr" "${sva[@]}"
  for name in sva+cmllr cmllr+sva; do recognise "$1+$name" "$1+cmllr"; done
}
