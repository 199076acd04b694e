#!/usr/bin/env bash
# Usage: tune.sh [--settings FILE] <grid> <data-dir> <script> <arguments>... <tune-dir>
#
# Finds the options with the lowest word error rate on <data-dir>, which should be a dev set, and
# writes them after those of FILE to <tune-dir>/best.conf. A grid like 'lm-weight=12,15,18
# word-penalty=0,1' is searched one option at a time, from the first value of each.
#
# <script> is a step that takes --settings, and writes hyp to the folder that it is given last.
source "$(dirname "$0")/common.sh"
options=(settings)
settings=/dev/null
parse_options 4+ "$@"
read -ra grid <<< "${arguments[0]}"
data=${arguments[1]} script=${arguments[2]} dir=${arguments[${#arguments[@]} - 1]}
rest=("${arguments[@]:3:${#arguments[@]} - 4}")

# A trial's folder is named after its settings.
check_runner "${arguments[0]// /}" "$PWD"
mkdir -p "$dir"
rm -f "$dir/best.conf"
: > "$dir/errors"

with_settings() { lines_of "$settings" && printf -- '--%s\n' "$@"; }

# errors_with SETTING...: sets `errors`, and runs the trial unless it has been run.
errors_with() {
  local name=${*}
  name=${name// /,}
  name=${name//\//-}
  if ! grep -qF -- " $name.conf" "$dir/errors"; then
    with_settings "$@" > "$dir/$name.conf"
    "$script" --nj "$nj" --cmd "$cmd" --settings "$dir/$name.conf" "${rest[@]}" "$dir/$name"
    run "$dir/$name/log/score.log" adapt-tools score "ark:$data/text" "ark:$dir/$name/hyp"
    name=$name awk '/^%WER/ { print $4, $2, ENVIRON["name"] ".conf" }' \
      < "$dir/$name/log/score.log" >> "$dir/errors"
  fi
  errors=$(file=$name.conf awk '$3 == ENVIRON["file"] { print $1 }' < "$dir/errors")
}

best=("${grid[@]%%,*}")
errors_with "${best[@]}"
fewest=$errors
for axis in "${!grid[@]}"; do
  IFS=, read -ra values <<< "${grid[axis]#*=}"
  for value in "${values[@]}"; do
    trial=("${best[@]}")
    trial[axis]=${grid[axis]%%=*}=$value
    errors_with "${trial[@]}"
    if ((errors < fewest)); then best=("${trial[@]}") fewest=$errors; fi
  done
done
write_whole "$dir/best.conf" with_settings "${best[@]}"
say "$dir: ${best[*]}"
