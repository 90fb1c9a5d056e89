//! Ice-sheet and atmosphere workloads for Crevasse.
