#!/bin/sh
#BSUB -J crevasse-nightly
#BSUB -n 1
#BSUB -x
#BSUB -W 2:00
#BSUB -o crevasse-nightly.%J.log

# Submit with: bsub < nightly.lsf.sh
# Runs the whole suite, builds included, in one allocation. The compute node needs no network if the
# sources are given by `path`. Deliver from a login node afterwards: crevasse-collector flush
set -eu
cd "$HOME/perf"
# The deadline comes before the time limit, so that an overlong night still reports its finished tests.
exec "$HOME/.cargo/bin/crevasse-collector" run --scheduler local --no-send --deadline 1h55m
