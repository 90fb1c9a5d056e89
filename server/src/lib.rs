//! Continuous performance-regression service for scientific codes.
