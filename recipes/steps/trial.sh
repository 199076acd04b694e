#!/usr/bin/env bash
# Usage: trial.sh [options] <graph-dir> <model-dir> <data-dir> <ali-dir> <dir>
#
# adapt.sh and then decode.sh, into one folder, so that tune.sh can try an estimator's options.
#
#   --search FILE    options of adapt-tools decode. The others are those of adapt.sh.
source "$(dirname "$0")/common.sh"
options=(search method settings adaptation classes per silence_weight)
search=/dev/null method=cmllr settings=/dev/null adaptation='' classes=1 per=speaker
silence_weight=0.01
parse_options 5 "$@"
dir=${arguments[4]}

adapt.sh --nj "$nj" --cmd "$cmd" --method "$method" --settings "$settings" --classes "$classes" \
  --per "$per" --silence-weight "$silence_weight" --adaptation "$adaptation" \
  "${arguments[@]:0:4}" "$dir/adaptation"
decode.sh --nj "$nj" --cmd "$cmd" --settings "$search" --adaptation "$dir/adaptation" \
  "${arguments[@]:0:3}" "$dir"
