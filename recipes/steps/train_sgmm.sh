#!/usr/bin/env bash
# Usage: train_sgmm.sh [options] <data-dir> <lang-dir> <from-dir> <model-dir>
#
# Trains an SGMM on the tree and features of <from-dir>, which has a model and its alignments of
# <data-dir>. With --ubm it starts anew, for two epochs. Otherwise that SGMM gets one more.
#
#   --ubm DIR            from train_ubm.sh
#   --iterations 8       in an epoch
#   --substates 0        realign with the SGMM, and split to this many
#   --fixed ''           letters of parameters to leave as they are, such as w, M or S (covariances)
#   --diagonal false     diagonal covariances; with --ubm
#   --transform-dir DIR  a SAT system, whose trans.* give the features to train on
#   --speaker-dim 0      train a speaker subspace of this size
#   --sat false          train on each speaker's CMLLR features
#
# With either of the last two, the model that it goes on from becomes final.alimdl.
source "$(dirname "$0")/../lib/common.sh"
options=(ubm iterations substates fixed diagonal transform_dir speaker_dim sat)
ubm='' iterations=8 substates=0 fixed='' diagonal=false transform_dir='' speaker_dim=0 sat=false
parse_options 4 "$@"
data=${arguments[0]} lang=${arguments[1]} from=${arguments[2]} dir=${arguments[3]}

adaptive=false
[[ $sat == false && $speaker_dim == 0 ]] || adaptive=true
if $adaptive && [[ $ubm || $substates != 0 ]]; then
  die '--sat and --speaker-dim go on from a trained SGMM, without --ubm or --substates.'
fi
need "$from"/{final.mdl,tree,ali.1.gz} "$lang/phones/silence.csl" ${ubm:+"$ubm/final.ubm"}
[[ ! $from -ef $dir ]] || die "The new model needs a folder of its own."
mkdir -p "$dir"
rm -rf "$dir"/{log,num_jobs,final.*,ali.*.gz,gselect.*.gz,trans.*,vecs.*}
copy_settings "$from" "$dir"
record_features "$data" "$dir"
cp "$from/tree" "$lang/phones.txt" "$dir"
split_data "$data"
silence=$(< "$lang/phones/silence.csl")
unadapted=$(sat_features "$(sorted_features "$dir" "$part")" "$part" "$transform_dir")
feats=$unadapted mdl=$dir/next.mdl
ali="ark,s,cs:$(from_command gunzip -c "$dir/ali.JOB.gz")"
gselect="--gselect=ark,s,cs:$(from_command gunzip -c "$dir/gselect.JOB.gz")"
speakers=("--spk2utt=ark:$part/spk2utt") cmllr=()
each_job "ark:$dir/JOB.acc"
stats=("${each[@]}")

select_gaussians() {
  run_gzipped "$dir/gselect.JOB.gz" "$dir/log/gselect.JOB.log" adapt-tools sgmm2-gselect "$mdl" \
    "$feats"
}

start() {
  if [[ $ubm ]]; then
    run "$dir/log/init.log" adapt-tools init-sgmm --diagonal="$diagonal" "$from/final.mdl" \
      "$ubm/final.ubm" "$mdl"
  else
    run "$dir/log/init.log" adapt-tools init-sgmm --speaker-dim="$speaker_dim" \
      "$from/final.mdl" "$mdl"
  fi
  if [[ -z $ubm && -f $from/gselect.1.gz && ! -f $from/trans.1 ]] &&
    [[ $(< "$from/num_jobs") == "$nj" ]]; then
    cp "$from"/gselect.*.gz "$dir"
  else
    select_gaussians
  fi
  if [[ -z $ubm && $substates != 0 ]]; then
    run_gzipped "$dir/ali.JOB.gz" "$dir/log/align.JOB.log" adapt-tools align "$gselect" "$lang" \
      "$dir/tree" "$mdl" "$feats" "ark:$part/text"
  else
    run_gzipped "$dir/ali.JOB.gz" "$dir/log/convert.JOB.log" adapt-tools convert-ali \
      --only="ark:$part/utt2spk" "$from/final.mdl" "$mdl" "$dir/tree" "$(all_alignments "$from")"
  fi
}

# estimate_speakers ITERATION: as in the paper, only SAT without speaker vectors uses silence.
estimate_speakers() {
  local post
  post=$(as_posteriors "ark:${ali#*:}")
  if ((speaker_dim)); then
    post=$(weighted_posteriors "$post" "$mdl" "$silence" 0)
    run_jobs "$dir/log/vecs.$1.JOB.log" adapt-tools est-spk-vecs "${speakers[@]}" "$gselect" \
      "$mdl" "$feats" "$post" "ark:$dir/vecs.JOB"
    speakers[1]=--spk-vecs=ark:$dir/vecs.JOB
  fi
  if [[ $sat == true ]]; then
    run_jobs "$dir/log/cmllr.$1.JOB.log" est-cmllr "${speakers[@]}" "${cmllr[@]}" "$gselect" \
      "$mdl" "$unadapted" "$post" "ark:$dir/trans.JOB"
    cmllr=("--cmllr=ark:$dir/trans.JOB")
    feats=$(transformed "$unadapted" "$part" "ark:$dir/trans.JOB")
    select_gaussians
  fi
}

# iterate NUMBER FLAGS [OPTION...]
iterate() {
  mem=2G run_jobs "$dir/log/acc.$1.JOB.log" adapt-tools acc-train-stats --type=sgmm "$gselect" \
    "${speakers[@]}" "$mdl" "$feats" "$ali" "ark:$dir/JOB.acc"
  mem=2G run "$dir/log/update.$1.log" adapt-tools est-sgmm --update-flags="${2//[-$fixed]/}" \
    --write-occs="$dir/final.occs" "${@:3}" "$mdl" "$mdl" "${stats[@]}"
}

start
last=$iterations split=1
[[ -z $ubm ]] || last=$((2 * iterations)) split=$iterations
for ((i = 1; i <= last; i++)); do
  if $adaptive && ((i % 4 == 1)); then estimate_speakers "$i"; fi
  flags=vwSc
  if ((i % 2 == 0)); then flags+=M; elif ((speaker_dim)); then flags+=N; fi
  [[ -z $ubm || $i != 1 ]] || flags=v
  iterate "$i" "$flags" --split-substates=$((i == split ? substates : 0))
done
! $adaptive || cp "$from/final.mdl" "$dir/final.alimdl"
rm "$dir"/*.acc
echo "$nj" > "$dir/num_jobs"
mv "$mdl" "$dir/final.mdl"
say "$dir: $(sed -n 's/.*There are now \(.*\)\./\1,/p; s/.*Overall \(avg like\)/\1/p' \
  "$dir/log/update.$last.log" | tr '\n' ' ')"
