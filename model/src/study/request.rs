//! What to study. A field that is left empty is chosen from the data.
//!
//! Tests are named by a name, whole words of it, a pattern, `PARAMETER=VALUE` or `machine=NAME`.

/// A study to make.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// Its kind, with the options of that kind.
    pub question: Question,
    /// Only these machines.
    pub machines: Vec<String>,
    /// Only these tests.
    pub tests: Vec<String>,
    /// The parameter that the results are set against, such as `nodes`.
    pub over: Option<String>,
}

impl Request {
    /// A request about all tests.
    pub fn new(question: Question) -> Self {
        Self {
            question,
            machines: Vec::new(),
            tests: Vec::new(),
            over: None,
        }
    }
}

/// The kinds of study.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Question {
    /// How many times as fast are variants as their baselines?
    Speedup(Sides),
    /// How many times as much do they cost?
    Overhead(Sides),
    /// How does the time fall as resources grow?
    Scaling {
        /// The timer.
        metric: Option<String>,
        /// The parameters and numbers whose product is the work.
        work: Vec<String>,
        /// Those whose product is the simulated seconds.
        simulated: Vec<String>,
        /// The size at which the efficiency is 1, as it was typed.
        reference: Option<String>,
    },
    /// Where does the time go?
    Proportions {
        /// The timer that is the whole.
        total: Option<String>,
        /// Names or patterns of the timers to stack.
        parts: Vec<String>,
    },
}

/// The two sides of a speedup or an overhead.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sides {
    /// The plain tests. Without them the error lists the tests to choose from.
    pub baseline: Option<String>,
    /// The tests to set against them.
    pub variant: Option<String>,
    /// Names or patterns of metrics.
    pub metrics: Vec<String>,
}
