//! Slow nodes, creep, intermittent slowdowns and budgets.

mod nodes;
mod notices;
mod reference;
mod scoring;
mod shapes;
