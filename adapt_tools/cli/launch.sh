# shellcheck shell=sh
# Sourced by each program of kaldi_bin, which sets $program and $here.
# A recipe starts thousands of these, so no other process is started on the way to Kaldi's own.
# shellcheck disable=SC2154

# Sets $theirs to the first compiled program of this name on PATH, and fails if there is none.
# Any copy of a launcher is a script, and so is a wrapper that might call one.
find_theirs() {
  rest=$PATH:
  while [ -n "$rest" ]; do
    theirs=${rest%%:*}/$program rest=${rest#*:}
    if [ -f "$theirs" ] && [ -x "$theirs" ]; then
      read -r line < "$theirs"
      case $line in '#!'*) ;; *) return 0 ;; esac
    fi
  done
  return 1
}

# Tells whether the feats.scp that the arguments name has fewer than $1 frames.
has_fewer_frames() {
  left=$1
  shift
  arguments=" $* "
  case $arguments in *scp:*"feats.scp "*) ;; *) return 1 ;; esac
  folder=${arguments%%"feats.scp "*}
  folder=${folder##*scp:}
  lengths=${folder}utt2num_frames
  [ -r "$lengths" ] || lengths=${folder}feats.scp
  [ -f "$lengths" ] || return 1
  while read -r _ frames; do
    # Without a length, an utterance counts as five seconds.
    case $frames in '' | 0* | *[!0-9]* | ??????????*) frames=500 ;; esac
    left=$((left - frames))
    [ "$left" -gt 0 ] || return 1
  done < "$lengths"
}

# Tells whether starting Python would cost more than our program saves. These programs write the
# same files as Kaldi's. The estimators are left out, for they fall back where Kaldi's would stop.
is_small_job() {
  case $program in
    ali-to-post | transform-feats | weight-silence-post) true ;;
    # Kaldi's cannot look up speakers.
    compose-transforms) case " $*" in *" --utt2spk="?*) false ;; esac ;;
    gmm-acc-stats-ali | gmm-acc-stats-twofeats | gmm-post-to-gpost) has_fewer_frames 120000 "$@" ;;
    gmm-align-compiled) has_fewer_frames 40000 "$@" ;;
    *) false ;;
  esac
}

case " $*" in
  *" --help"*) ;;
  *) [ -z "$ADAPT_TOOLS_ALWAYS" ] && is_small_job "$@" && find_theirs && exec "$theirs" "$@" ;;
esac

# OpenFst 1.8, which conda-forge's Kaldi comes with, renamed an option that Kaldi's scripts use.
if [ "$program" = fstproject ]; then
  find_theirs || { echo "ERROR ($program) Cannot find OpenFst's $program on PATH." >&2; exit 127; }
  case $("$theirs" --help 2>&1) in *--project_output*) exec "$theirs" "$@" ;; esac
  for argument; do
    shift
    case $argument in
      --project_output | --project_output=true) argument=--project_type=output ;;
      --project_output=false) argument=--project_type=input ;;
    esac
    set -- "$@" "$argument"
  done
  exec "$theirs" "$@"
fi

# Prefer the adapt-tools that was installed with this folder, as its bin may not be on PATH.
here=$(readlink -f "$here")
while [ -n "$here" ]; do
  here=${here%/*}
  for launcher in "$here/bin/adapt-tools" "$here/.venv/bin/adapt-tools"; do
    [ -x "$launcher" ] && exec "$launcher" "$program" "$@"
  done
done
command -v adapt-tools > /dev/null && exec adapt-tools "$program" "$@"
echo "ERROR ($program) Cannot find adapt-tools. Add the folder that holds it to PATH." >&2
exit 127
