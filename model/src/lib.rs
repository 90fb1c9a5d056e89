//! Runs, series, changepoint detection and incidents for Crevasse.
