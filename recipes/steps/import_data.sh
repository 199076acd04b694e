#!/usr/bin/env bash
# Usage: import_data.sh [--mfcc FILE] <data-dir> <new-data-dir>
#
# Copies a data directory, repairs the copy, and gives it features and CMVN statistics. Features
# that it brings are used as they are. Otherwise MFCCs are made, with the options in FILE.
source "$(dirname "$0")/common.sh"
options=(mfcc)
mfcc=/dev/null
parse_options 2 "$@"
source=${arguments[0]} data=${arguments[1]}

need "$source"
[[ ! $source -ef $data ]] || die "The new data directory must not be $source itself."
mkdir -p "$data"
rm -rf "$data"/split[0-9]* "$data"/{cmvn.scp,feats.ark,text.all,mfcc.conf}
for name in utt2spk spk2utt text segments spk2gender spk2age utt2lang wav.scp feats.scp; do
  rm -f "$data/$name"
  [[ ! -f $source/$name ]] || write_whole "$data/$name" cat "$source/$name"
done
# Paths are relative to where the recipe was started.
for list in "$data"/{wav,feats}.scp; do
  [[ -f $list ]] || continue
  prefix=${origin:-$PWD} awk 'NF > 1 && $2 !~ /^\// && !/\|[ \t\r]*$/ {
    key = $1; sub(/^[ \t]*[^ \t]+[ \t]+/, ""); $0 = key " " ENVIRON["prefix"] "/" $0 } 1' \
    "$list" > "$list.new"
  mv "$list.new" "$list"
done
for archive in "$source"/{feats,mfcc}.ark; do
  if [[ -f $archive && ! -f $data/feats.scp ]]; then
    run "$data/log/copy.log" adapt-tools copy-table "ark:$archive" \
      "ark,scp:$(cd "$data" && pwd)/feats.ark,$data/feats.scp"
  fi
done
# Scoring counts the words of utterances that are dropped below.
[[ ! -f $data/text ]] || awk '!seen[$0]++' "$data/text" > "$data/text.all"
run "$data/log/check.log" adapt-tools check-data --fix "$data"

if [[ ! -f $data/feats.scp ]]; then
  split_data "$data"
  cat "$mfcc" > "$data/mfcc.conf"
  [[ ! -f $data/segments ]] || segments=--segments=$part/segments
  run_jobs "$data/log/mfcc.JOB.log" adapt-tools compute-mfcc --config="$data/mfcc.conf" \
    ${segments:+"$segments"} "scp,p:$part/wav.scp" \
    "ark,scp:$(cd "$data" && pwd)/mfcc.JOB.ark,$data/mfcc.JOB.scp"
  each_job "$data/mfcc.JOB.scp"
  write_whole "$data/feats.scp" sort "${each[@]}"
  rm "${each[@]}"
else
  record_mfcc "$source" "$data"
fi
run "$data/log/cmvn.log" adapt-tools compute-cmvn "$data" \
  "ark,scp:$(cd "$data" && pwd)/cmvn.ark,$data/cmvn.scp" '&&' adapt-tools check-data --fix "$data"
show_warnings "$data"/log/*.log
