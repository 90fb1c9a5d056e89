//! The SQL schema of Crevasse.
