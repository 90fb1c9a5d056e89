#!/bin/sh
#SBATCH --job-name=crevasse-nightly
#SBATCH --nodes=1
#SBATCH --exclusive
#SBATCH --time=2:00:00

# Submit with: sbatch nightly.slurm.sh
# Runs the whole suite, builds included, in one allocation. The compute node needs no network if the
# sources are given by `path`. Deliver from a login node afterwards: crevasse-collector flush
set -eu
cd "$HOME/perf"
# The deadline comes before the time limit, so that an overlong night still reports its finished tests.
exec "$HOME/.cargo/bin/crevasse-collector" run --scheduler local --no-send --deadline 1h55m
