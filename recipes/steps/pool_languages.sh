#!/usr/bin/env bash
# Usage: pool_languages.sh <language> <data-dir> <mono-dir> [<language> ...]... <new-data-dir>
#
# Joins what training reads of languages' data directories. Each word becomes language:word, as
# in the pooled dictionary of share-phones. The monophone alignments, whose transition-ids agree, are
# joined in the folder ali.
source "$(dirname "$0")/../lib/common.sh"
job_arrays=false
parse_options 4+ "$@"
((${#arguments[@]} % 3 == 1)) || die 'Each language needs a name and two folders. See --help.'
dir=${arguments[${#arguments[@]} - 1]}

for ((i = 0; i + 1 < ${#arguments[@]}; i += 3)); do
  check_language "${arguments[i]}"
  [[ ! ${arguments[i + 1]} -ef $dir ]] || die "The pool needs a folder of its own."
done
[[ ! -e $dir/utt2spk || -d $dir/ali ]] || die "$dir is a data directory of yours. Name a new folder."
rm -rf "$dir"
mkdir -p "$dir/ali"
for ((i = 0; i + 1 < ${#arguments[@]}; i += 3)); do
  language=${arguments[i]} data=${arguments[i + 1]} mono=${arguments[i + 2]}
  need "$data"/{utt2spk,text,feats.scp,cmvn.scp} "$mono/ali.1.gz"
  for name in utt2spk feats.scp cmvn.scp; do cat "$data/$name" >> "$dir/$name"; done
  awk -v l="$language" '{ for (i = 2; i <= NF; i++) $i = l ":" $i } 1' < "$data/text" >> "$dir/text"
  awk -v l="$language" '{ print $1, l }' < "$data/utt2spk" >> "$dir/utt2lang"
  cat "$mono"/ali.*.gz >> "$dir/ali/ali.1.gz"
done
cp "$mono/final.mdl" "$dir/ali"
record_features "$data" "$dir"
copy_settings "$mono" "$dir/ali"
echo 1 > "$dir/ali/num_jobs"
run "$dir/log/check.log" adapt-tools check-data --fix "$dir"
