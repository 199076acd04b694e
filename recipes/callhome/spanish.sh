# shellcheck shell=bash disable=SC2154,SC2034
# Tables 1 and 2 of the regularised CMLLR paper, and the curve. Sourced by run.sh.
source "$lib/penalty_systems.sh"

stage 3 'penalties'
tune_search tri
recognise tri
penalty_table

stage 4 'less speech'
penalty_curve

stage 5 'speaker adaptive training'
# Training has one class, and the K, rho and theta that were chosen for two.
manifold=$(tuned_settings tri+manifold)
sed 's/affinity2/affinity1/; /num-passes/d' "$manifold" > systems/sat_manifold.conf
train "$settings" sat tri "${triphones[@]}"
train "$settings" sat_manifold tri "${triphones[@]}" --cmllr-settings systems/sat_manifold.conf
recognise sat
adapt sat+cmllr sat --classes 2 --settings "$conf/cmllr_passes.conf"
recognise sat+cmllr
adapt sat+manifold sat --classes 2 --settings "$manifold"
recognise sat+manifold sat+cmllr
recognise sat_manifold sat
adapt sat_manifold+manifold sat_manifold --classes 2 --settings "$manifold"
recognise sat_manifold+manifold sat+cmllr

report "Regularised CMLLR on $title" "K, rho, theta and each system's decoder weights are chosen \
on dev. A system@N has one class, estimated on each speaker's first N seconds of speech; others \
have two." \
  --paper="$conf/callhome/spanish.txt" --paper-corpus='CallHome Spanish'
