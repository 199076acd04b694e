#!/usr/bin/env bash
# Usage: tune.sh [options] <grid> <data-dir> <script> <arguments>... <tune-dir>
#
# Finds the options with the lowest word error rate on <data-dir>, which should be a dev set, and
# writes them after those of --settings to <tune-dir>/best.conf. A grid like 'lm-weight=12,15,18
# word-penalty=0,1' is searched one option at a time, from the first value of each.
#
#   --settings FILE   options that every trial has
#   --joint false     true first tries every combination
#   --extend false    true goes on past the end of a list of positive numbers, if the best is there
#
# <script> is a step that takes --settings, and writes hyp to the folder that it is given last.
source "$(dirname "$0")/../lib/common.sh"
options=(settings joint extend)
settings=/dev/null joint=false extend=false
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
    run "$dir/$name/log/score.log" adapt-tools score --glm="$(glm_of "$data")" "ark:$data/text" \
      "ark:$dir/$name/hyp"
    name=$name awk '/^%WER/ { print $4, $2, ENVIRON["name"] ".conf" }' \
      < "$dir/$name/log/score.log" >> "$dir/errors"
  fi
  errors=$(file=$name.conf awk '$3 == ENVIRON["file"] { print $1 }' < "$dir/errors")
}

# beyond BEST VALUE...: the next value past the end of the list, if BEST is at that end.
beyond() {
  printf '%s\n' "${@:2}" | sort -gu | awk -v best="$1" '
    !($1 + 0 > 0) { exit no_end = 1 }
    { value[NR] = $1 }
    END {
      if (no_end || NR < 2) exit
      if (best == value[1]) printf "%.3g\n", best * best / value[2]
      if (best == value[NR]) printf "%g\n", sprintf("%.3g", best * best / value[NR - 1])
    }' || true
}

# try CHOICE...
try() {
  errors_with "$@"
  if ((errors < fewest)); then best=("$@") fewest=$errors; fi
}

# vary AXIS VALUE: tries it with the best values of the other options.
vary() { try "${best[@]:0:$1}" "${grid[$1]%%=*}=$2" "${best[@]:$1+1}"; }

# combine CHOICE...: tries these choices for the first options with every value of the others.
combine() {
  local value values
  if (($# == ${#grid[@]})); then
    try "$@"
    return
  fi
  IFS=, read -ra values <<< "${grid[$#]#*=}"
  for value in "${values[@]}"; do combine "$@" "${grid[$#]%%=*}=$value"; done
}

best=("${grid[@]%%,*}")
errors_with "${best[@]}"
fewest=$errors
[[ $joint == false ]] || combine
for axis in "${!grid[@]}"; do
  IFS=, read -ra values <<< "${grid[axis]#*=}"
  for value in "${values[@]}"; do vary "$axis" "$value"; done
  for _ in 1 2 3 4 5; do
    value=$(beyond "${best[axis]#*=}" "${values[@]}")
    [[ $extend == true && $value ]] || break
    values+=("$value")
    vary "$axis" "$value"
  done
done
write_whole "$dir/best.conf" with_settings "${best[@]}"
say "$dir: ${best[*]}"
