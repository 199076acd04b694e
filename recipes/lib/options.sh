# shellcheck shell=bash
# Messages, options, and the checks on what a user gives a script.

say() { echo "${0##*/}: $*" >&2; }

die() {
  say "ERROR: $*"
  exit 1
}

# The comment at the top of the script is its help.
usage() { sed -n '/^# shellcheck/d; 2,/^[^#]/s/^# \{0,1\}//p' "$0"; }

# set_option --NAME VALUE: sets the variable NAME, if the array `options` has it.
set_option() {
  local name=${1#--}
  name=${name//-/_}
  [[ " nj cmd ${options[*]-} " == *" $name "* ]] || die "There is no option $1. See --help."
  [[ $name == cmd ]] || check_word "$2"
  printf -v "$name" %s "$2"
}

# check_word WORD: refuses what no job could be given.
check_word() {
  [[ $1 != *[[:cntrl:]]* ]] || die "$(printf %q "$1") has a control character. Rename it."
  [[ $1 != *\| ]] || die "'$1' would be taken for a command, since it ends in |. Rename it."
  [[ ${job_arrays?} == false || $1 != *JOB* ]] ||
    die "The runner would put a number in the place of JOB in '$1'. Rename it."
}

# check_path PATH: also refuses what a program would take for an option, a pipe or a table.
check_path() {
  check_word "$1"
  [[ ! $1 =~ ^([-|\ ]|&&$|\$\?$|([a-z]+,)*(ark|scp)[,:]) ]] || die "Write ./ before '$1'."
}

# check_for_option_file PATH...: in a file of options, # starts a comment.
check_for_option_file() {
  local path
  for path; do [[ $path != *\#* ]] || die "A file of options cannot hold '$path'. Remove its #."; done
}

# check_language NAME: it becomes a key in tables, and a part of each word.
check_language() {
  { is_plain "$1" && [[ $1 != *[=:,]* ]]; } || die "'$1' cannot name a language. Use letters and _."
}

# parse_options COUNT "$@"
# Sets the variables that the array `options` names, from --name VALUE, --name=VALUE, or the lines
# of --config FILE. Leaves the COUNT other arguments in `arguments`; a COUNT like 3+ allows more.
parse_options() {
  local count=$1 line
  shift
  while [[ ${1-} == --* ]]; do
    [[ $1 == --help ]] && usage && exit 0
    [[ $1 == --quick ]] && set -- --quick true "${@:2}"
    [[ $1 == *=* ]] && set -- "${1%%=*}" "${1#*=}" "${@:2}"
    (($# > 1)) || die "The option $1 needs a value."
    if [[ $1 == --config ]]; then
      [[ -f $2 ]] || die "Cannot read $2."
      while read -r line || [[ $line ]]; do
        [[ -z $line ]] || set_option "${line%%=*}" "${line#*=}"
      done < <(sed $'1s/^\xef\xbb\xbf//; s/#.*//; s/\r$//' "$2")
    else
      set_option "$1" "$2"
    fi
    shift 2
  done
  if (($# < ${count%+})) || [[ $count != *+ && $# != "$count" ]]; then
    usage >&2
    exit 1
  fi
  [[ ${nj?} =~ ^[1-9][0-9]*$ ]] || die "--nj must be a positive number, not '$nj'."
  command -v adapt-tools > /dev/null || die "adapt-tools is not on PATH. See the README."
  for line; do
    if [[ $count == *+ && $line == --* ]]; then check_word "$line"; else check_path "$line"; fi
  done
  (($# == 0)) || check_runner "${!#}" "$PWD"
  # shellcheck disable=SC2034
  arguments=("$@")
}

# need FILE...: stops unless they all exist.
need() {
  local file
  for file; do [[ -e $file ]] || die "$file does not exist."; done
}
