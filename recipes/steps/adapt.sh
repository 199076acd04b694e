#!/usr/bin/env bash
# Usage: adapt.sh [options] <lang-or-graph-dir> <model-dir> <data-dir> <ali-dir> <adaptation-dir>
#
# Estimates one kind of adaptation for each speaker, for decode.sh --adaptation. It is unsupervised
# if <ali-dir> is a decode folder: ours, or Kaldi's with lattices.
#
#   --method cmllr          or mllr; for an SGMM, sva or spk-vecs; for a cluster model, cat
#   --per speaker           or utterance
#   --settings FILE         options of est-METHOD
#   --adaptation DIR        earlier adaptation, to apply or to start from; the result includes it
#   --classes 1             2 gives silence a transform of its own
#   --silence-weight 0.01   with one class
#   --acwt 0.083333         the acoustic scale of lattices
#   --epochs 0              more: that many passes, each after a forward-backward pass over the
#                           hypotheses in <ali-dir>/hyp. It needs a lang directory and the tree.
source "$(dirname "$0")/../lib/common.sh"
options=(method settings adaptation classes silence_weight per acwt epochs)
method=cmllr settings=/dev/null adaptation='' classes=1 silence_weight=0.01 per=speaker
acwt=0.083333 epochs=0
parse_options 5 "$@"
lang=${arguments[0]} model=${arguments[1]} data=${arguments[2]} from=${arguments[3]}
dir=${arguments[4]}

[[ $classes == [12] ]] || die "--classes must be 1 or 2."
[[ $per =~ ^(speaker|utterance)$ ]] || die "--per must be speaker or utterance."
[[ $epochs =~ ^(0|[1-9][0-9]*)$ ]] || die "--epochs must be a number, not '$epochs'."
((epochs == 0)) || need "$lang/L.fst" "$model/tree" "$from/hyp"
[[ ! $adaptation -ef $dir ]] || die "The new adaptation needs a folder of its own."
need "$lang/phones/silence.csl" ${adaptation:+"$adaptation/scoring.conf"}
check_for_option_file "$model" "$data" "$dir"
for name in raw_trans.1 final.lvtln; do
  [[ ! -e $model/$name ]] || die "$model has $name, so it was not trained for ordinary fMLLR."
done
mkdir -p "$dir"
rm -rf "$dir"/{log,scoring.conf}
if [[ $per == speaker ]]; then split_data "$data"; else split_data "$data" utt; fi
silence=$(< "$lang/phones/silence.csl")
{
  [[ -z $adaptation ]] || sed /^--utt2spk/d "$adaptation/scoring.conf"
  ((classes == 1)) || echo "--silence-phones=$silence"
} > "$dir/earlier.conf"
((classes == 1)) || silence_weight=1
{ grep -v "^--$method=" "$dir/earlier.conf" || true; } > "$dir/later.conf"
echo "--$method=ark:$dir/$method.ark" >> "$dir/later.conf"

speakers=("--spk2utt=ark:$part/spk2utt") owners=("--utt2spk=ark:$data/utt2spk")
[[ $per == speaker ]] || speakers=() owners=()
feats=$(features "$model" "$part")
each_job "$dir/part.JOB"

# estimate NAME KNOWN POSTERIORS [OPTION...]: KNOWN has the options of the adaptation so far.
estimate() {
  lines_of "$settings" "$2" > "$dir/estimate.conf"
  local mdl
  mdl=$(choose_model "$model" "$2")
  [[ $mdl != *.alimdl ]] || echo "--alignment-model=$mdl" >> "$dir/estimate.conf"
  mdl=$(choose_model "$model" "$dir/later.conf")
  run_jobs "$dir/log/$1.JOB.log" adapt-tools "est-$method" --config="$dir/estimate.conf" \
    "${speakers[@]}" "${@:4}" "$mdl" "$feats" \
    "$(weighted_posteriors "$3" "$mdl" "$silence" "$silence_weight")" "ark:$dir/part.JOB"
  write_whole "$dir/$method.ark" cat "${each[@]}"
}

# forward_backward KNOWN: an rspecifier of the posteriors of the hypotheses, with nothing scaled.
forward_backward() {
  local mdl
  mdl=$(choose_model "$model" "$1") || exit
  echo "ark,s,cs:$(from_command adapt-tools align --method=forward-backward --config="$1" \
    "${owners[@]}" --acoustic-scale=1 --self-loop-scale=1 --beam=120 --retry-beam=1600 "$lang" \
    "$model/tree" "$mdl" "$feats" "ark:$from/hyp" ark:-)"
}

known=$dir/earlier.conf
if ((epochs == 0)); then
  posteriors=$(all_posteriors "$from" "$acwt")
  estimate "$method" "$known" "$posteriors"
fi
for ((epoch = 1; epoch <= epochs; epoch++)); do
  estimate "$method.$epoch" "$known" "$(forward_backward "$known")" --num-passes=1
  known=$dir/later.conf
done
[[ $per != speaker ]] || echo "${owners[0]}" >> "$dir/later.conf"
mv "$dir/later.conf" "$dir/scoring.conf"
rm "${each[@]}" "$dir/earlier.conf"
show_warnings "$dir"/log/*.log
