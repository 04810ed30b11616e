#!/usr/bin/env bash
# dpir-opt as a filter after a stock clang: device IR in, PTX out. dpir-cc then adds the host's side.
set -euo pipefail
cd "$(dirname "$0")"
mkdir -p build

# eval takes off the backslashes before any spaces in dpir's path.
eval "flags=($(dpir-opt --cflags --arch=sm_80))"
"${CLANG:-clang++-22}" "${flags[@]}" -gline-tables-only -S -emit-llvm ../bfs.cu -o - |
  dpir-opt --aggregate=block --streams=relaxed --remarks -o build/bfs.ptx

dpir-cc -O2 --cuda-gpu-arch=sm_80 --dpir-none ../bfs.cu -o build/plain
dpir-cc -O2 ../bfs.cu build/bfs.ptx -o build/bfs
dpir-sim -- build/plain
dpir-sim -- build/bfs
