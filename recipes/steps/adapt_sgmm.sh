#!/usr/bin/env bash
# Usage: adapt_sgmm.sh [options] <graph-dir> <sgmm-dir> <data-dir> <dir>
#
# Decodes with an SGMM2 experiment folder, Kaldi's or ours, and adapts without supervision: speaker
# vectors if the model has them, then CMLLR, then SVA. Each stage decodes again, into <dir>/STAGE.
# The last hypotheses are in <dir>/hyp.
#
#   --settings FILE        options of adapt-tools decode; by default --lm-weight=10
#   --transform-dir DIR    for a model of SAT features, the folder with their trans.*
source "$(dirname "$0")/../lib/common.sh"
options=(settings transform_dir)
conf=$conf/two_stage
settings=$conf/decode.conf transform_dir=''
parse_options 4 "$@"
model=${arguments[1]} data=${arguments[2]} dir=${arguments[3]}
jobs=(--nj "$nj" --cmd "$cmd") system=("${arguments[@]:0:3}") adaptation=''

check_for_option_file "$model" "$data" "$dir"
rm -f "$dir/hyp"
if [[ $transform_dir ]]; then
  need "$transform_dir/trans.1"
  adaptation=$dir/first/adaptation
  mkdir -p "$adaptation"
  cat "$transform_dir"/trans.[0-9]* > "$adaptation/cmllr.ark"
  printf '%s\n' "--cmllr=ark:$adaptation/cmllr.ark" "--utt2spk=ark:$data/utt2spk" \
    > "$adaptation/scoring.conf"
fi
decode.sh "${jobs[@]}" --settings "$settings" --adaptation "$adaptation" "${system[@]}" "$dir/first"
last=$dir/first

# add METHOD CLASSES
add() {
  trial.sh "${jobs[@]}" --search "$settings" --method "$1" --classes "$2" \
    --settings "$conf/$1.conf" --adaptation "$adaptation" "${system[@]}" "$last" "$dir/$1"
  last=$dir/$1 adaptation=$dir/$1/adaptation
}

! has_speaker_subspace "$model/final.mdl" || add spk-vecs 1
add cmllr 2
add sva 2
write_whole "$dir/hyp" cat "$last/hyp"
