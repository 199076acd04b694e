#!/usr/bin/env bash
# Usage: train_gmm.sh [options] --type mono <data-dir> <lang-dir> <model-dir>
#        train_gmm.sh [options] --type tri|lda|sat|more <data-dir> <lang-dir> <ali-dir> <model-dir>
#
# Trains a GMM-HMM: monophones from a flat start, triphones on deltas, triphones on LDA+MLLT
# features, or triphones with speaker adaptive training on the features of <ali-dir>. That folder
# is an earlier model's, ours or Kaldi's, with its alignments of <data-dir>. The type more goes on
# training that model, without splitting.
#
#   --leaves 2000             most leaves of the tree
#   --gaussians 10000         Gaussians in all
#   --iterations 24           the Gaussians are split during the first three quarters
#   --realign '6 12 18'       the iterations that start with new alignments
#   --retransform '2 4 6 12'  those that start with a new MLLT, or new transforms for SAT
#   --context 4 --dim 40      frames spliced on each side, and dimensions that LDA keeps
#   --cmvn-opts '' --delta-opts ''   for mono; later models inherit them
#   --tree-opts ''            more options of build-tree
#   --seed 0                  for the directions in which Gaussians are split
#   --cmllr-settings FILE     options of est-cmllr, for SAT
source "$(dirname "$0")/../lib/common.sh"
options=(type leaves gaussians iterations realign retransform context dim cmvn_opts delta_opts)
options+=(tree_opts cmllr_settings seed)
type=tri leaves=2000 gaussians=10000 iterations=24 realign='6 12 18' retransform='2 4 6 12'
context=4 dim=40 cmvn_opts='' delta_opts='' tree_opts='' cmllr_settings=/dev/null seed=0
parse_options 3+ "$@"
[[ $type${#arguments[@]} =~ ^(mono3|tri4|lda4|sat4|more4)$ ]] ||
  die "Wrong type or arguments: see --help"
data=${arguments[0]} lang=${arguments[1]} from=${arguments[2]}
dir=${arguments[${#arguments[@]} - 1]}

need "$data/text" "$lang/phones/silence.csl"
[[ $type == mono ]] || need "$from/final.mdl" "$from/ali.1.gz"
[[ $type == mono || ! $from -ef $dir ]] || die "The new model needs a folder of its own."
mkdir -p "$dir"
rm -rf "$dir"/{log,num_jobs,mfcc.conf,plp.conf,final.*,ali.*.gz,trans.*,*.acc,[0-9]*.mdl}
split_data "$data"
silence=$(< "$lang/phones/silence.csl")
unadapted=$(sorted_features "$dir" "$part")
feats=$unadapted
ali=$(joined "$dir/ali.JOB.gz")
each_job "ark:$dir/JOB.acc"
stats=("${each[@]}")

# accumulate NAME TYPE MODEL LABELS [OPTION...]
accumulate() {
  run_jobs "$dir/log/acc_$1.JOB.log" adapt-tools acc-train-stats --type="$2" "${@:5}" "$3" \
    "$feats" "$4" "ark:$dir/JOB.acc"
}

# align NAME MODEL [OPTION...]
align() {
  run_gzipped "$dir/ali.JOB.gz" "$dir/log/align.$1.JOB.log" adapt-tools align "${@:3}" "$lang" \
    "$dir/tree" "$2" "$feats" "ark:$part/text"
}

# estimate_cmllr NAME MODEL ALIGNMENTS [OPTION...]
estimate_cmllr() {
  run_jobs "$dir/log/cmllr.$1.JOB.log" est-cmllr --config="$cmllr_settings" "${@:4}" \
    --spk2utt="ark:$part/spk2utt" "$2" "$unadapted" \
    "$(weighted_posteriors "$(as_posteriors "$3")" "$2" "$silence" 0)" \
    "ark:$dir/trans.JOB"
  feats=$(transformed "$unadapted" "$part" "ark:$dir/trans.JOB")
}

start_flat() {
  cp "$lang/phones.txt" "$dir"
  echo "$cmvn_opts" > "$dir/cmvn_opts"
  echo "$delta_opts" > "$dir/delta_opts"
  run "$dir/log/init.log" adapt-tools init-mono "$lang" \
    "$(features "$dir" "$data")" "$dir/tree" "$dir/1.mdl"
  align 0 "$dir/1.mdl" --method=equal
}

# convert ALIGNMENTS: those of the earlier model, for the first new one and for these jobs.
convert() {
  run_gzipped "$dir/ali.JOB.gz" "$dir/log/convert.JOB.log" adapt-tools convert-ali \
    --only="ark:$part/utt2spk" "$from/final.mdl" "$dir/1.mdl" "$dir/tree" "$1"
}

start_from_alignments() {
  local old more
  old=$(all_alignments "$from")
  copy_settings "$from" "$dir"
  cp "$lang/phones.txt" "$dir"
  [[ $type == sat ]] || rm -f "$dir/final.mat"
  if [[ $type == lda ]]; then
    echo "--left-context=$context --right-context=$context" > "$dir/splice_opts"
    feats="$(sorted_features --spliced "$dir" "$part")" \
      accumulate lda lda "$from/final.mdl" "$old" --silence-phones="$silence"
    run "$dir/log/lda.log" adapt-tools est-lda --dim="$dim" "$dir/final.mat" "${stats[@]}"
  elif [[ $type == sat && -f $from/trans.1 ]]; then
    estimate_cmllr 0 "$from/final.mdl" "$old" --cmllr="$(joined "$from"/trans.[0-9]*)"
  elif [[ $type == sat ]]; then
    estimate_cmllr 0 "$from/final.mdl" "$old"
  fi
  accumulate tree tree "$from/final.mdl" "$old" --silence-phones="$silence"
  read -ra more <<< "$tree_opts"
  run "$dir/log/tree.log" adapt-tools build-tree --max-leaves="$leaves" ${more[@]+"${more[@]}"} \
    "$lang" "$dir/tree" "$dir/1.mdl" "${stats[@]}"
  convert "$old"
}

go_on() {
  [[ ! -f $from/final.alimdl ]] || die "--type more cannot go on from $from, which had SAT."
  copy_settings "$from" "$dir"
  cp "$from/tree" "$dir"
  cp "$from/final.mdl" "$dir/1.mdl"
  convert "$(all_alignments "$from")"
  gaussians=0
}

retransform() {
  if [[ $type == lda ]]; then
    accumulate "mllt.$1" mllt "$2" "$ali" --silence-phones="$silence"
    run "$dir/log/mllt.$1.log" adapt-tools est-mllt "$2" "$dir/final.mat" "$2" "$dir/final.mat" \
      "${stats[@]}"
  elif [[ $type == sat ]]; then
    estimate_cmllr "$1" "$2" "$ali" --cmllr="ark:$dir/trans.JOB"
  fi
}

# make_alignment_model MODEL: its Gaussians, fitted to unadapted features, for a first pass.
make_alignment_model() {
  local gpost
  gpost="ark,s,cs:$(from_command adapt-tools ali-to-post "$ali" ark:-)"
  gpost+=" $(from_command adapt-tools gmm-post-to-gpost "$1" "$feats" ark:- ark:-)"
  feats=$unadapted accumulate alimdl gmm "$1" "$gpost" --labels=gpost
  run "$dir/log/alimdl.log" adapt-tools est-gmm --remove-low-count-gaussians=false \
    "$1" "$dir/final.alimdl" "${stats[@]}"
}

case $type in
  mono) start_flat ;;
  more) go_on ;;
  *) start_from_alignments ;;
esac
growing=$((iterations * 3 / 4 + 1))
for ((i = 1; i <= iterations; i++)); do
  [[ " $realign " != *" $i "* ]] || align "$i" "$dir/$i.mdl"
  [[ " $retransform " != *" $i "* ]] || retransform "$i" "$dir/$i.mdl"
  accumulate "gmm.$i" gmm "$dir/$i.mdl" "$ali"
  run "$dir/log/update.$i.log" adapt-tools est-gmm --seed="$seed" --write-occs="$dir/final.occs" \
    --mix-up=$((i <= growing && i < iterations ? gaussians * i / growing : 0)) \
    "$dir/$i.mdl" "$dir/$((i + 1)).mdl" "${stats[@]}"
  rm "$dir/$i.mdl"
done
align final "$dir/$i.mdl"
[[ $type != sat ]] || make_alignment_model "$dir/$i.mdl"
rm "$dir"/*.acc
record_features "$data" "$dir"
echo "$nj" > "$dir/num_jobs"
mv "$dir/$i.mdl" "$dir/final.mdl"
show_warnings "$dir"/log/align.final.*.log
say "$dir: $(sed -n 's/.*\(there are now.*\)\./\1 Gaussians,/p; s/.*Overall \(avg like\)/\1/p' \
  "$dir/log/update.$iterations.log" | tr '\n' ' ')"
