# shellcheck shell=bash disable=SC2154
# Stages that resume: a step runs again only if it did not finish, or if its inputs have changed.

current_stage=0 redone=''

# stage NUMBER TITLE: the steps from here on belong to this stage, for --stage.
stage() {
  current_stage=$1
  ((current_stage < ${stage:-0})) || echo "Stage $1: $2" >&2
}

# fingerprint ARGUMENT...: prints a checksum of a step's arguments, and of any files among them.
fingerprint() {
  local word
  for word; do
    if [[ -f $word/.done ]]; then
      cat "$word/.done"
    elif [[ -d $word ]]; then
      (cd "$word" && find -L . -maxdepth 1 -type f -exec cksum {} + | sort)
    elif [[ -f $word ]]; then
      cksum < "$word"
    else
      echo "$word"
    fi
  done | cksum
}

# once COMMAND... DIR: runs a command that fills DIR, unless it has already done so from the same
# inputs. With --stage, it always runs from that stage on, and never before.
once() {
  local out=${!#} inputs=("${@:1:$#-1}") mark
  ((current_stage >= ${stage:-0})) || return 0
  mark=$(fingerprint "${inputs[@]}")
  if [[ -f $out/.done && $(< "$out/.done") == "$mark" ]]; then
    [[ $stage && $redone != *"<$out>"* ]] || return 0
  fi
  redone+="<$out>"
  rm -f "$out"/{.done,.*.tmp}
  stoppable "$@"
  echo "$mark" > "$out/.done"
}

run_script() { "$1" --nj "$nj" --cmd "$cmd" "${@:2}"; }

# step SCRIPT ARGUMENT... DIR: runs a script of steps/, once.
step() { once run_script "$@"; }
