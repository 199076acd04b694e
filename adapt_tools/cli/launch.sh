# shellcheck shell=sh
# Sourced by each program of kaldi_bin, which sets $program and $here.
# Prefers the adapt-tools that was installed with this folder, as its bin may not be on PATH.
# shellcheck disable=SC2154
while [ -n "$here" ]; do
  here=${here%/*}
  for launcher in "$here/bin/adapt-tools" "$here/.venv/bin/adapt-tools"; do
    [ -x "$launcher" ] && exec "$launcher" "$program" "$@"
  done
done
command -v adapt-tools > /dev/null && exec adapt-tools "$program" "$@"
echo "ERROR ($program) Cannot find adapt-tools. Add the folder that holds it to PATH." >&2
exit 127
