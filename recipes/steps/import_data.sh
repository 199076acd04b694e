#!/usr/bin/env bash
# Usage: import_data.sh [--mfcc FILE | --plp FILE] [--pitch FILE] <data-dir> <new-data-dir>
#
# Copies a data directory, repairs the copy, and gives it features and CMVN statistics. Features
# that it brings are used as they are. Otherwise MFCCs or PLPs are made, with the options in FILE,
# and --pitch appends pitch, as Kaldi's make_mfcc_pitch.sh does.
source "$(dirname "$0")/../lib/common.sh"
options=(mfcc plp pitch)
mfcc=/dev/null plp='' pitch=''
job_arrays=false
parse_options 2 "$@"
source=${arguments[0]} data=${arguments[1]}

need "$source"
[[ -z $plp || $mfcc == /dev/null ]] || die 'Give --mfcc or --plp, not both.'
if [[ $plp ]]; then kind=plp; else kind=mfcc; fi
[[ ! $source -ef $data ]] || die "The new data directory must not be $source itself."
place=$(archive_folder "$data") || exit
mkdir -p "$data"
rm -rf "$data"/split[0-9]* "$data"/{log,feats.scp,cmvn.scp,feats.ark,text.all}
rm -f "$data"/{mfcc.conf,plp.conf,pitch.conf,bottleneck.net}
# Paths are relative to where the recipe was started.
run "$data/log/copy.log" adapt-tools copy-data --relative-to="${origin:-$PWD}/" "$source" "$data"
rm -f "$data/cmvn.scp"
for archive in "$source"/{feats,mfcc}.ark; do
  if [[ -f $archive && ! -f $data/feats.scp ]]; then
    run "$data/log/index.log" adapt-tools copy-table "ark:$archive" \
      "ark,scp:$place/feats.ark,$data/feats.scp"
  fi
done
# Scoring counts the words of utterances that are dropped below.
[[ ! -f $data/text ]] || awk '!seen[$0]++' < "$data/text" > "$data/text.all"
run "$data/log/check.log" adapt-tools check-data --fix "$data"

if [[ ! -f $data/feats.scp ]]; then
  split_data "$data"
  cat "${plp:-$mfcc}" > "$data/$kind.conf"
  [[ -z $pitch ]] || cat "$pitch" > "$data/pitch.conf"
  [[ ! -f $data/segments ]] || segments=--segments=$part/segments
  run_jobs "$data/log/$kind.JOB.log" adapt-tools "compute-$kind" --config="$data/$kind.conf" \
    ${segments:+"$segments"} ${pitch:+--append="pitch:$data/pitch.conf"} "scp,p:$part/wav.scp" \
    "ark,scp:$place/$kind.JOB.ark,$data/$kind.JOB.scp"
  join_features "$data" "$kind"
else
  record_features "$source" "$data"
fi
add_cmvn "$data"
show_warnings "$data"/log/*.log
