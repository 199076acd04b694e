#!/usr/bin/env bash
# Compiles the kernels with warnings as errors and with the address and undefined-behaviour
# sanitisers, in a copy of the package, and runs the tests that call them directly.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cp -R adapt_tools conf recipes tests pyproject.toml "$work"
cd "$work"
rm adapt_tools/kernels/*.so
g++ -std=c++17 -O0 -g1 -Werror -Wall -Wextra -Wno-psabi -Wno-missing-field-initializers \
  -fsanitize=address,undefined -fno-sanitize-recover=all -fPIC -shared \
  -isystem "$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
  adapt_tools/kernels/module.cc -o adapt_tools/kernels/native.so

# Python itself is not instrumented, and does not free everything at its end. The sanitiser needs
# the C++ library from the start, to intercept exceptions.
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
  python -m pytest --capture=sys -m 'not slow' tests/kernels tests/decode/test_search.py tests/lattices
