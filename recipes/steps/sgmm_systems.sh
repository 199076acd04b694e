# shellcheck shell=bash disable=SC2154
# Sourced after recipe.sh by the recipes of the two SGMM papers.

# sgmm NAME EARLIER [OPTION...]: trains exp/NAME, which shares the tree and the graph of exp/tri.
sgmm() {
  step train_sgmm.sh --config "$settings/sgmm.conf" "${@:3}" data/train data/lang "exp/$2" "exp/$1"
  step make_graph.sh data/lang exp/tri exp/tri/graph
  ln -sfn ../tri/graph "exp/$1/graph"
}

# grow_sgmm NAME COUNTS [OPTION...]: exp/NAME_unsplit, then exp/NAME_COUNT an epoch at a time.
grow_sgmm() {
  local count earlier=$1_unsplit
  step train_ubm.sh --config "$settings/ubm.conf" data/train exp/tri exp/ubm
  sgmm "$earlier" tri --ubm exp/ubm "${@:3}"
  for count in $2; do
    sgmm "$1_$count" "$earlier" --substates "$count" "${@:3}"
    earlier=$1_$count
  done
}

# two_stages SYSTEM [GRID]: the SVA paper's adaptations of an SGMM system, with two classes.
# With GRID, the options of the exact solver are chosen on dev, for this call and later ones.
two_stages() {
  local own=$conf/two_stage name
  [[ $quick == false ]] || own=$conf/quick
  local sva=(--method sva --classes 2) cmllr=(--classes 2 --settings "$own/cmllr.conf")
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
