//! Reads timer formats, runs suites and delivers results to Crevasse.
