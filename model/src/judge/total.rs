//! Which timer is a test's total.

use crate::unit;

/// Words that mark a timer as a sum over threads or ranks.
const SUM_WORDS: [&str; 7] = [
    "cpu",
    "cputime",
    "user",
    "system",
    "sys",
    "summed",
    "walltotal",
];

/// The names of a process's own elapsed time, less the words `time`, `clock` and `total`.
const WALL_NAMES: [&str; 5] = ["wall", "walltime", "wallclock", "elapsed", "real"];

/// Words that mark a timer as spanning its whole test.
const WHOLE_WORDS: [&str; 5] = ["total", "overall", "runtime", "duration", "walltime"];

/// A shorter wall time is mostly start-up, as when a command prints times measured elsewhere.
const TELLING_WALL_SECONDS: f64 = 1.0;

/// What a metric measures, with the seconds or bytes in its unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Measure {
    Time(f64, Role),
    Memory(f64),
    Other,
}

/// What a timer's name and place say of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The elapsed time of the process.
    Wall,
    /// An outermost timer that is named like a total.
    Whole,
    /// Any other outermost timer.
    Outermost,
    /// A timer inside another.
    Nested,
    /// A sum over threads or ranks, such as CPU time.
    Sum,
}

impl Measure {
    pub(crate) fn of(metric: &str, unit: &str, has_parent: bool) -> Self {
        match (unit::seconds(unit), unit::bytes(unit)) {
            (Some(seconds), _) if has_parent => Self::Time(seconds, Role::Nested),
            (Some(seconds), _) => Self::Time(seconds, Role::of_outermost(metric)),
            (_, Some(bytes)) => Self::Memory(bytes),
            _ => Self::Other,
        }
    }

    /// The seconds in its unit, if it is a time that passes on a clock.
    pub(crate) fn elapsed_seconds(self) -> Option<f64> {
        match self {
            Self::Time(seconds, role) if role != Role::Sum => Some(seconds),
            _ => None,
        }
    }

    pub(crate) fn is_elapsed_time(self) -> bool {
        self.elapsed_seconds().is_some()
    }

    pub(crate) fn is_sum(self) -> bool {
        matches!(self, Self::Time(_, Role::Sum))
    }
}

impl Role {
    fn of_outermost(metric: &str) -> Self {
        let lower = metric.to_lowercase();
        let words: Vec<&str> = lower
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !matches!(*word, "" | "time" | "clock"))
            .collect();
        let has = |marks: &[&str]| words.iter().any(|word| marks.contains(word));
        let is_wall_word = |word: &&str| WALL_NAMES.contains(word) || *word == "total";
        // `Assemble system` is a phase, not the system's share of the CPU time.
        let is_sum_word = |word: &&str| SUM_WORDS.contains(word) || *word == "total";
        let is_sum = has(&["cpu", "cputime", "summed"]) || words.iter().all(is_sum_word);
        if has(&SUM_WORDS) && is_sum {
            Self::Sum
        } else if has(&WALL_NAMES) && words.iter().all(is_wall_word) {
            Self::Wall
        } else if has(&WHOLE_WORDS) || words.is_empty() || words == ["run"] {
            Self::Whole
        } else {
            Self::Outermost
        }
    }
}

/// A timer that may be the total: the caller's number for it, and its seconds.
type Candidate = Option<(usize, f64)>;

/// The total time and the peak memory of one test in one run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    wall: Candidate,
    /// The longest nested timer, which counts only where every outermost one is missing.
    nested: Candidate,
    /// The longest outermost timer that is not marked as a sum.
    longest: Candidate,
    /// Whether that one is named like a total.
    longest_is_named: bool,
    /// How many timers are outermost, and how many there are; sums are not counted.
    outermost: usize,
    timers: usize,
    /// The longest sum, in seconds.
    summed: f64,
    /// The largest amount of memory, in bytes.
    peak: f64,
}

impl Totals {
    /// Takes in one value, which the caller knows by `number`. Of equal timers the first wins.
    pub(crate) fn add(&mut self, number: usize, measure: Measure, value: f64) {
        let (seconds, role) = match measure {
            Measure::Time(size, role) => (value * size, role),
            Measure::Memory(size) => return self.peak = self.peak.max(value * size),
            Measure::Other => return,
        };
        if role == Role::Sum {
            return self.summed = self.summed.max(seconds);
        }
        let beats = |other: Candidate| other.is_none_or(|(_, longest)| seconds > longest);
        self.timers += 1;
        self.outermost += usize::from(role != Role::Nested);
        if role == Role::Wall && beats(self.wall) {
            self.wall = Some((number, seconds));
        }
        if role == Role::Nested && beats(self.nested) {
            self.nested = Some((number, seconds));
        }
        if role != Role::Nested && beats(self.longest) {
            self.longest = Some((number, seconds));
            self.longest_is_named = matches!(role, Role::Wall | Role::Whole);
        }
    }

    /// The timer that shares are taken of: the wall time, or else the longest that is no sum.
    pub(crate) fn time(&self) -> Candidate {
        let Some((_, longest)) = self.longest else {
            return self.nested;
        };
        // What is longer than the process ran is a sum, whatever its name.
        let is_telling =
            |&(_, wall): &(usize, f64)| wall >= TELLING_WALL_SECONDS || longest <= self.summed;
        self.wall.filter(is_telling).or(self.longest)
    }

    /// That timer, if it is known to span the whole test and the test has others.
    pub(crate) fn enclosing_time(&self) -> Candidate {
        let spans = self.time() == self.wall || self.longest_is_named || self.outermost == 1;
        self.time().filter(|_| spans && self.timers > 1)
    }

    /// The total time or the peak memory, in the unit of a series that is part of it.
    pub(super) fn in_unit_of(&self, measure: Measure) -> Option<f64> {
        match measure {
            Measure::Time(size, _) => {
                Some(self.time().map_or(self.summed, |(_, time)| time) / size)
            }
            Measure::Memory(size) => Some(self.peak / size),
            Measure::Other => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn total(timers: &[(&'static str, f64)]) -> Option<&'static str> {
        let mut totals = Totals::default();
        for (number, (name, seconds)) in timers.iter().enumerate() {
            totals.add(number, Measure::of(name, "s", false), *seconds);
        }
        totals.enclosing_time().map(|(number, _)| timers[number].0)
    }

    #[test]
    fn a_sum_over_threads_is_never_the_total() {
        for sum in [
            "CPU time",
            "cpu_time",
            "user",
            "System time",
            "Total CPU time",
            "Solve (summed)",
        ] {
            assert_eq!(
                total(&[(sum, 900.0), ("Total", 10.0), ("Fill", 4.0)]),
                Some("Total"),
                "{sum}"
            );
        }
        let unmarked = [("Kernels", 900.0), ("Wall time", 10.0)];
        assert_eq!(total(&unmarked), Some("Wall time"));
        let short = [("Kernels", 6.0), ("real_time", 0.1), ("cpu_time", 6.4)];
        assert_eq!(total(&short), Some("real_time"));
    }

    #[test]
    fn phases_are_not_taken_for_clocks() {
        let timers = [
            ("Wall function", 2.0),
            ("Assemble system", 30.0),
            ("Total", 40.0),
        ];
        assert_eq!(total(&timers), Some("Total"));
        assert!(Measure::of("Assemble system", "s", false).is_elapsed_time());
    }

    #[test]
    fn a_command_that_only_prints_times_has_them_as_its_total() {
        let timers = [("Wall time", 0.004), ("CPU time", 0.003), ("Total", 60.0)];
        assert_eq!(total(&timers), Some("Total"));
    }

    #[test]
    fn phases_side_by_side_have_no_known_total() {
        assert_eq!(total(&[("Fill", 60.0), ("Solve", 30.0)]), None);
    }
}
