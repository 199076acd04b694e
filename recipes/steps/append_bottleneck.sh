#!/usr/bin/env bash
# Usage: append_bottleneck.sh <network-dir> <data-dir> <new-data-dir>
#
# Makes a data directory of tandem features: those of <data-dir>, and then the network's. It keeps a
# copy of the network, and so does every model that is trained on it.
source "$(dirname "$0")/../lib/common.sh"
parse_options 3 "$@"
network=${arguments[0]}/bottleneck.net source=${arguments[1]} data=${arguments[2]}

need "$network" "$source/feats.scp"
[[ ! $source -ef $data ]] || die "The new data directory must not be $source itself."
[[ ! -e $data/utt2spk || -f $data/bottleneck.net ]] ||
  die "$data is a data directory of yours. Name a new folder."
place=$(archive_folder "$data") || exit
mkdir -p "$data"
rm -rf "$data"/split[0-9]* "$data"/{log,tandem.*.ark,mfcc.conf,plp.conf,pitch.conf}
record_features "$source" "$data"
cp "$network" "$data"
[[ ! -f $source/text.all ]] || cp "$source/text.all" "$data"
run "$data/log/copy.log" adapt-tools copy-data "$source" "$data"
rm -f "$data"/{feats,cmvn}.scp
split_data "$source"
run_jobs "$data/log/append.JOB.log" adapt-tools append-bottleneck "$network" "$part" \
  "ark,scp:$place/tandem.JOB.ark,$data/tandem.JOB.scp"
join_features "$data" tandem
add_cmvn "$data"
show_warnings "$data"/log/*.log
