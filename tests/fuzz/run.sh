#!/usr/bin/env bash
# Usage: run.sh records|tables|models|text [-OPTION=VALUE...]
#
# Fuzzes a family of parsers for ten minutes. The options are libFuzzer's.
#
#   records   binary posteriors, FSTs and lattices, in C++; needs clang, and runs its sanitizers
#   tables    archives of every kind of value; this and the next two need atheris
#   models    models, trees, topologies and FSTs
#   text      scp, segments, options, symbols, lexicons, ARPA and specifiers
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
python -m tests.fuzz.seeds "$1" "$work/corpus"
options=("$work/corpus" -max_total_time=600 -timeout=10 -rss_limit_mb=1500 "${@:2}")
if [[ $1 == records ]]; then
  clang++ -std=c++17 -O1 -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
    -I"$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
    tests/fuzz/records.cc -o "$work/records"
  "$work/records" "${options[@]}"
else
  python -m tests.fuzz.python "$1" "$work/input" "${options[@]}"
fi
