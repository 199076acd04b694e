#!/usr/bin/env bash
# Usage: align.sh <data-dir> <lang-dir> <model-dir> <ali-dir>
#
# Aligns speech with its transcripts, without adaptation. The new folder also has the model.
source "$(dirname "$0")/../lib/common.sh"
parse_options 4 "$@"
data=${arguments[0]} lang=${arguments[1]} model=${arguments[2]} dir=${arguments[3]}

need "$data/text" "$model/tree"
[[ ! $model -ef $dir ]] || die "The alignments need a folder of their own."
mdl=$(choose_model "$model" /dev/null)
mkdir -p "$dir"
rm -rf "$dir"/{log,num_jobs,final.*,ali.*.gz}
copy_settings "$model" "$dir"
for name in tree final.mdl final.alimdl final.occs; do
  [[ ! -f $model/$name ]] || write_whole "$dir/$name" cat "$model/$name"
done
split_data "$data" utt
run_gzipped "$dir/ali.JOB.gz" "$dir/log/align.JOB.log" adapt-tools align "$lang" "$model/tree" \
  "$mdl" "$(sorted_features "$model" "$part")" "ark:$part/text"
echo "$nj" > "$dir/num_jobs"
show_warnings "$dir"/log/*.log
