#!/usr/bin/env bash
# The collector: its own cost for a run and for an execution, and a sweep of the ice solver.
set -euo pipefail
export LC_ALL=C
cd "$(dirname "$0")/../.."

cargo build --quiet --release -p crevasse
crevasse=${CARGO_TARGET_DIR:-target}/release/crevasse
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# cost LABEL RUNS REPETITIONS: the mean time of one execution of a test that does nothing.
cost() {
    echo "test = [{ name = 'nothing', command = 'true', repetitions = $3 }]" >"$scratch/suite.toml"
    local start=$EPOCHREALTIME
    for _ in $(seq "$2"); do
        "$crevasse" collect run --suite "$scratch/suite.toml" --no-send >/dev/null 2>&1
    done
    awk -v label="$1" -v start="$start" -v end="$EPOCHREALTIME" -v count=$(($2 * $3)) \
        'BEGIN { printf "%s: %.1f ms\n", label, 1000 * (end - start) / count }'
}

cost "A run of one empty test, up to the spool" 50 1
cost "Each further execution" 1 2000

echo
"$crevasse" collect sweep ice --suite ci/examples/sweep.toml --work-dir "$scratch/sweep" \
    --metric 'Total Time' --final-repetitions 20 2>"$scratch/log" || { cat "$scratch/log" >&2; exit 2; }
