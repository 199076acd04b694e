# shellcheck shell=sh
# Sourced by each program of kaldi_bin, which sets $program and $here.
# shellcheck disable=SC2154

# Any copy of a launcher is a script, and so is a wrapper that might call one.
is_script() {
  read -r line < "$1"
  case $line in '#!'*) ;; *) false ;; esac
}

case $program in
  # These do so little that starting Python would cost more than all of their work. So where Kaldi's
  # own is on PATH, it runs instead. Its compose-transforms cannot look up speakers.
  ali-to-post | compose-transforms | transform-feats | weight-silence-post)
    case "$program $*" in
      "compose-transforms "*--utt2spk=?* | *" --help"*) rest='' ;;
      *) rest=$PATH: ;;
    esac
    while [ -n "$rest" ]; do
      theirs=${rest%%:*}/$program rest=${rest#*:}
      [ -f "$theirs" ] && [ -x "$theirs" ] && ! is_script "$theirs" && exec "$theirs" "$@"
    done
    ;;
esac

# Prefer the adapt-tools that was installed with this folder, as its bin may not be on PATH.
while [ -n "$here" ]; do
  here=${here%/*}
  for launcher in "$here/bin/adapt-tools" "$here/.venv/bin/adapt-tools"; do
    [ -x "$launcher" ] && exec "$launcher" "$program" "$@"
  done
done
command -v adapt-tools > /dev/null && exec adapt-tools "$program" "$@"
echo "ERROR ($program) Cannot find adapt-tools. Add the folder that holds it to PATH." >&2
exit 127
