#!/usr/bin/env bash
# Investigations: how often they name the right commit or a wrong one, and what they cost.
#
#   CREVASSE_REFERENCE_DATA=FOLDER ci/bench/causes.sh [--trials 200] [--repetitions 1] [--seed 1] [--kinds commit,quiet]
#
# It counts and does not time, so the machine may be busy and any build will do: set CREVASSE to use one.
set -euo pipefail
cd "$(dirname "$0")/../.."
# shellcheck source=ci/lib.sh
. ci/lib.sh

[ -n "${CREVASSE:-}" ] || cargo build --release --locked -p crevasse
python3 -u ci/bench/causes.py "${CREVASSE:-$target/release/crevasse}" "${CREVASSE_REFERENCE_DATA:?}/ali/blake" "$@"
