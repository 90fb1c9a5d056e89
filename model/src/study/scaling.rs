//! Weak and strong scaling, and throughput.

use serde::Serialize;

use super::Sample;
use crate::Interval;

/// Climate models count years of 365 days.
const DAYS_IN_A_YEAR: f64 = 365.0;

/// The curves of a scaling study.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Scaling {
    /// The parameter that counts the resources, such as nodes.
    pub over: String,
    /// The timer.
    pub metric: String,
    /// The factors of the work, if it is known.
    pub work: Vec<String>,
    /// One for each machine and family of tests.
    pub curves: Vec<Curve>,
}

/// One problem on ever more resources.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Curve {
    /// The machine.
    pub machine: String,
    /// What the names of its tests have in common.
    pub label: String,
    /// The resources at which the efficiency is 1.
    pub reference: f64,
    /// From the fewest resources up.
    pub points: Vec<ScalingPoint>,
}

/// How large one run of a scaling study is. All are positive.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Size {
    /// Its nodes, ranks or threads.
    pub at: f64,
    /// Its work; where unknown, it is taken to be the same at every size.
    pub work: Option<f64>,
    /// The time that it simulates.
    pub simulated_seconds: Option<f64>,
}

/// The figures at one size.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ScalingPoint {
    /// The size.
    #[serde(flatten)]
    pub size: Size,
    /// The time, in seconds.
    pub time: Sample,
    /// The time at an efficiency of 1.
    pub ideal: f64,
    /// Work per second, over that of the reference.
    pub speedup: f64,
    /// Its interval; none at the reference itself.
    pub speedup_ci: Option<Interval>,
    /// (t_1 / N_1) / (t_n / N_n) / n, on n times the resources of the reference.
    pub efficiency: f64,
    /// Its interval; none at the reference itself.
    pub efficiency_ci: Option<Interval>,
    /// Work per resource per second.
    pub throughput: Option<f64>,
    /// Simulated years per wall-clock day.
    pub sypd: Option<f64>,
}

impl ScalingPoint {
    /// Measures a time in seconds against that of the reference.
    pub fn new(point: &(Size, Sample), reference: &(Size, Sample), confidence: f64) -> Self {
        let ((size, time), (first_size, first_time)) = (point, reference);
        let n = size.at / first_size.at;
        let works = size.work.zip(first_size.work);
        let more_work = works.map_or(1.0, |(work, first)| work / first);
        let faster = first_time.over(time, confidence);
        let ci = faster.ci.filter(|_| size.at != first_size.at);
        let scaled = |factor: f64| ci.map(|ends| ends.map(|end| end * factor));
        Self {
            size: *size,
            time: time.clone(),
            ideal: first_time.level * more_work / n,
            speedup: faster.value * more_work,
            speedup_ci: scaled(more_work),
            efficiency: faster.value * more_work / n,
            efficiency_ci: scaled(more_work / n),
            throughput: size.work.map(|work| work / size.at / time.level),
            sypd: (size.simulated_seconds).map(|seconds| seconds / time.level / DAYS_IN_A_YEAR),
        }
    }
}
