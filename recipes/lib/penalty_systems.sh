# shellcheck shell=bash disable=SC2154
# Sourced after recipe.sh by the recipes of the regularised CMLLR paper. All adapt the system tri.

penalties=(manifold covariance frobenius identity)

# affinities CLASSES: makes exp/affinityCLASSES, with a matrix for each K and rho.
affinities() {
  step make_affinity.sh --neighbours "$neighbours" --relative-rho "$relative_rho" --classes "$1" \
    --standardise true data/lang exp/tri data/train "exp/affinity$1"
}

# affinity_axis CLASSES: prints those matrices as an axis of a grid for tune.sh.
affinity_axis() {
  local k rho files=''
  for k in ${neighbours//:/ }; do
    for rho in ${relative_rho//:/ }; do files+=,exp/affinity$1/${k}_$rho.mat; done
  done
  echo "affinity=${files#,}"
}

# tune_penalty SYSTEM PENALTY FILE THETAS CLASSES: adapts with the options of FILE, and the theta that
# does best on dev. For the manifold penalty, K and rho are chosen with it.
tune_penalty() {
  local grid=theta=$4 more=("--penalty=$2")
  case $2 in
    manifold) grid+=" $(affinity_axis "$5")" more=(--standardise=true) ;;
    covariance) more=(--standardise=true "--affinity=exp/affinity$5/covariance.mat") ;;
  esac
  settings_file "systems/$1/base.conf" "$3" "${more[@]}"
  tune_adaptation "$1" tri "systems/$1/base.conf" "$grid" --classes "$5"
}

# penalty_table: the paper's comparison, with two classes and all of each speaker's speech.
penalty_table() {
  local name thetas
  affinities 2
  adapt tri+cmllr tri --classes 2 --settings "$conf/cmllr_passes.conf"
  recognise tri+cmllr
  for name in "${penalties[@]}"; do
    thetas=${name}_thetas
    tune_penalty "tri+$name" "$name" "$conf/cmllr_passes.conf" "${!thetas}" 2
    recognise "tri+$name" tri+cmllr
  done
}

# penalty_curve: one class, estimated on each speaker's first seconds and used for all the rest too.
# Plain CMLLR has Kaldi's minimum count. The penalties have none, and are tuned at five seconds.
penalty_curve() {
  local name amount thetas chosen system rival
  affinities 1
  settings_file systems/short.conf "$conf/cmllr_passes.conf" --fmllr-min-count=0 --max-count=500
  for name in cmllr "${penalties[@]}"; do
    chosen=$conf/cmllr_passes.conf thetas=${name}_short_thetas
    if [[ $name != cmllr ]]; then
      tune_penalty "tri+${name}_short" "$name" systems/short.conf "${!thetas}" 1
      chosen=$(tuned_settings "tri+${name}_short")
    fi
    for amount in $seconds; do
      system=tri+$name@$amount
      settings_file "systems/$system/estimate.conf" "$chosen" \
        "--max-count=$((100 * ${amount/all/0}))"
      adapt "$system" tri --settings "systems/$system/estimate.conf"
      [[ $name == cmllr ]] && rival=tri || rival=tri+cmllr@$amount
      recognise "$system" "$rival"
    done
  done
}
