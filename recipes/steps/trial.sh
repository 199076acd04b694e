#!/usr/bin/env bash
# Usage: trial.sh [options] <graph-dir> <model-dir> <data-dir> <ali-dir> <dir>
#
# adapt.sh and then decode.sh, into one folder, so that tune.sh can try an estimator's options.
#
#   --search FILE    options of adapt-tools decode
#   --lang DIR       for adapt.sh, in place of <graph-dir>
#
# The other options are those of adapt.sh.
source "$(dirname "$0")/../lib/common.sh"
options=(search lang method settings adaptation classes per silence_weight epochs)
search=/dev/null method=cmllr settings=/dev/null adaptation='' classes=1 per=speaker
silence_weight=0.01 lang='' epochs=0
parse_options 5 "$@"
dir=${arguments[4]}

adapt.sh --nj "$nj" --cmd "$cmd" --method "$method" --settings "$settings" --classes "$classes" \
  --per "$per" --silence-weight "$silence_weight" --adaptation "$adaptation" --epochs "$epochs" \
  "${lang:-${arguments[0]}}" "${arguments[@]:1:3}" "$dir/adaptation"
decode.sh --nj "$nj" --cmd "$cmd" --settings "$search" --adaptation "$dir/adaptation" \
  "${arguments[@]:0:3}" "$dir"
