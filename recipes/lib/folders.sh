# shellcheck shell=bash
# Reading and writing the files of Kaldi's data, model and decode folders.

# lines_of FILE...: as cat, but it ends each file's last line.
lines_of() {
  local file
  for file; do awk 1 < "$file" || return; done
}

# write_whole FILE COMMAND...: the file has all of the command's output, or does not change.
write_whole() {
  local draft
  draft=$(dirname "$1")/.${1##*/}.tmp
  "${@:2}" > "$draft" || die "Cannot write $1."
  mv "$draft" "$1"
}

# put_lattices DRAFT FILE: names a finished table of lattices, and records that it is ours.
put_lattices() {
  cksum < "$1" >> "${2%/*}/.lattices"
  mv "$1" "$2"
}

# lattice_drafts DIR: a wspecifier for job JOB. put_all_lattices DIR then names every job's table.
lattice_drafts() { echo "ark:| gzip -1 > $(quoted "$1/.lat.JOB.gz.tmp")"; }

put_all_lattices() {
  local job
  for ((job = 1; job <= nj; job++)); do put_lattices "$1/.lat.$job.gz.tmp" "$1/lat.$job.gz"; done
}

# remove_lattices DIR: deletes those of an earlier run. It fails if another decoder wrote one.
remove_lattices() {
  local file
  for file in "$1"/lat.[0-9]*.gz; do
    [[ ! -e $file ]] || grep -qsxF "$(cksum < "$file")" "$1/.lattices" || return
  done
  rm -f "$1"/{lat.[0-9]*.gz,.lattices}
}

# split_data DATA [utt]: sets `part` to the folder of job JOB, and lowers `nj` if there is too
# little to split. A speaker stays in one job, unless `utt` is given.
split_data() {
  need "$1/spk2utt"
  local items=$1/spk2utt most file
  [[ -z ${2-} ]] || items=$1/utt2spk
  most=$(grep -c . "$items")
  ((nj <= most)) || nj=$most
  part=$1/split$nj${2-}/JOB
  local last=${part%JOB}$nj
  for file in "$1"/* "$last"/*; do
    file=${file##*/}
    # A file has changed since the split, or it is gone.
    if [[ -f $1/$file && $1/$file -nt $last/spk2utt || -f $last/$file && ! -f $1/$file ]]; then
      adapt-tools split-data --print-args=false ${2:+--per-utt} "$1" "$nj" 2>&1 |
        { grep -v ^LOG >&2 || true; }
      return
    fi
  done
}

# archive_folder DATA: prints its absolute path, by which its scp files name its archives.
archive_folder() {
  local place=$1
  [[ $place == /* ]] || place=$PWD/$1
  [[ ! $place =~ JOB|, ]] || die "Archives cannot be written in '$place', which has JOB or a comma."
  echo "$place"
}

# join_features DATA STEM: makes feats.scp of the jobs' STEM.JOB.scp.
join_features() {
  local each
  each_job "$1/$2.JOB.scp"
  write_whole "$1/feats.scp" sort "${each[@]}"
  rm "${each[@]}"
}

# add_cmvn DATA: makes cmvn.scp, and drops the utterances that have no features.
add_cmvn() {
  run "$1/log/cmvn.log" adapt-tools compute-cmvn "$1" \
    "ark,scp:$(archive_folder "$1")/cmvn.ark,$1/cmvn.scp" '&&' adapt-tools check-data --fix "$1"
}

# copy_settings FROM TO: what says how a model folder's features are made, and its phones.
copy_settings() {
  local name
  for name in cmvn_opts delta_opts splice_opts final.mat {mfcc,plp,pitch}.conf bottleneck.net \
    phones.txt; do
    rm -f "$2/$name"
    [[ ! -f $1/$name ]] || cp "$1/$name" "$2"
  done
}

# record_features DATA MODEL-DIR: keeps the options of the data's features with a model that is
# trained on them, for transcribe. Kaldi's make_mfcc.sh leaves them in DATA/conf.
record_features() {
  local cepstra file
  for cepstra in "$1"/{,conf/}{mfcc,plp}.conf; do
    [[ -f $cepstra ]] || continue
    for file in "$cepstra" "${cepstra%/*}"/{pitch.conf,bottleneck.net}; do
      [[ ! -f $file ]] || write_whole "$2/${file##*/}" cat "$file"
    done
    return
  done
}

# by_language DATA: each language and its utterances.
by_language() {
  awk '{ keys[$2] = keys[$2] " " $1 } END { for (l in keys) print l keys[l] }' < "$1/utt2lang" | sort
}

has_speaker_subspace() {
  local facts
  facts=$(adapt-tools model-info --print-args=false "$1") || exit
  [[ $facts == *speaker-dimensions* ]]
}

# choose_model MODEL-DIR OPTIONS-FILE: prints the path of final.mdl, or of final.alimdl if there is
# one and the options lack the adaptation that final.mdl was trained with.
choose_model() {
  local trained_with=. mdl=$1/final.mdl
  need "$mdl"
  if [[ -f $1/final.alimdl ]]; then
    ! has_speaker_subspace "$mdl" || trained_with=spk-vecs
    grep -q "^--$trained_with" "$2" || mdl=$1/final.alimdl
  fi
  echo "$mdl"
}

# weights_of OPTIONS-FILE: its language model weight and word penalty.
weights_of() { grep -aE '^[^#]*--(lm[-_]weight|word[-_]penalty)=' "$1" || true; }

# glm_of DATA: the file of NIST's scoring rules, if the data directory has one.
glm_of() { [[ ! -f $1/glm ]] || echo "$1/glm"; }

# show_warnings LOG...: the first few, so that nobody has to go looking.
show_warnings() {
  local found count
  found=$(cat "$@" | grep -a ^WARNING | grep -av 'its reader stopped') || return 0
  count=$(wc -l <<< "$found")
  head -n 3 <<< "$found" >&2
  ((count <= 3)) || say "... and $((count - 3)) more warnings in $(dirname "$1")."
}
