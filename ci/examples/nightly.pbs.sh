#!/bin/sh
#PBS -N crevasse-nightly
#PBS -l select=1
#PBS -l place=excl
#PBS -l walltime=02:00:00
#PBS -j oe

# Submit with: qsub nightly.pbs.sh
# Runs the whole suite, builds included, in one allocation. The compute node needs no network if the
# sources are given by `path`. Deliver from a login node afterwards: crevasse-collector flush
set -eu
cd "$HOME/perf"
# The deadline comes before the time limit, so that an overlong night still reports its finished tests.
exec "$HOME/.cargo/bin/crevasse-collector" run --scheduler local --no-send --deadline 1h55m
