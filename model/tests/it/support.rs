//! Builders for series and machines, and seeded noise.

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta};
use crevasse_model::incident::{Circumstances, Details, Findings};
use crevasse_model::{
    Analysis, Catalog, Incident, Kind, Method, Monitor, Night, Point, Policy, Revision, Series,
    SeriesInfo, Time, analyze,
};

pub const METHODS: [Method; 2] = [Method::Paper, Method::Robust];

/// Night zero is 2024-01-01.
pub fn night(index: usize) -> Time {
    DateTime::parse_from_rfc3339("2024-01-01T02:00:00-07:00").unwrap()
        + TimeDelta::days(index as i64)
}

/// A timer in seconds with one value a night. A run's key is its night.
pub fn timer(test: &str, metric: &str, values: &[f64]) -> Series {
    let info = SeriesInfo {
        id: 0,
        machine: "cluster".to_owned(),
        test: test.to_owned(),
        metric: metric.to_owned(),
        unit: "s".to_owned(),
        direction: None,
        parent: None,
    };
    let point = |(index, &value)| Point {
        run: index as i64,
        time: night(index),
        value,
    };
    Series {
        info,
        points: values.iter().enumerate().map(point).collect(),
    }
}

pub fn series(values: &[f64]) -> Series {
    timer("solve", "total", values)
}

pub fn analysis(series: &Series, method: Method) -> Analysis {
    analyze(series, &Policy::with_method(method).settings(&series.info))
}

pub fn positions(analysis: &Analysis) -> Vec<usize> {
    analysis.changes.iter().map(|change| change.index).collect()
}

/// So many nights of each value in turn.
pub fn levels(stretches: &[(usize, f64)]) -> Vec<f64> {
    stretches
        .iter()
        .flat_map(|&(nights, value)| vec![value; nights])
        .collect()
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}

/// A SplitMix64 generator.
pub struct Random(pub u64);

impl Random {
    /// Strictly between zero and one.
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((z ^ (z >> 31)) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.uniform() * limit as f64) as usize
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }

    /// [`levels`] with 0.3% of noise.
    pub fn noisy(&mut self, stretches: &[(usize, f64)]) -> Vec<f64> {
        levels(stretches)
            .into_iter()
            .map(|value| value * (0.003 * self.normal()).exp())
            .collect()
    }
}

/// A machine's history, observed night by night.
pub struct Replay {
    pub catalog: Catalog,
    pub monitor: Monitor,
    pub nights: Vec<Findings>,
    /// Each as it last stood.
    pub incidents: Vec<Incident>,
    pub details: Vec<Details>,
    /// The runs after which a regression email would go out.
    pub emails: Vec<i64>,
}

/// A night on which the code has a new commit.
pub fn new_commit(run: i64) -> Circumstances {
    let mut circumstances = Circumstances::default();
    let revision = Revision {
        commit: format!("c{run}"),
        repository: None,
    };
    circumstances.revisions.insert("code".to_owned(), revision);
    circumstances
}

impl Replay {
    /// Numbers the series in their order. `circumstances` gives those of each run.
    pub fn with(
        mut series: Vec<Series>,
        policy: &Policy,
        circumstances: impl Fn(i64) -> Circumstances,
    ) -> Self {
        series
            .iter_mut()
            .zip(0..)
            .for_each(|(series, id)| series.info.id = id);
        let catalog = Catalog::new(
            series.iter().map(|series| series.info.clone()).collect(),
            policy,
        );
        let mut monitor = Monitor::default();
        let mut nights = Vec::new();
        let mut incidents = BTreeMap::new();
        let mut emails = Vec::new();
        for night in Night::from_series(&series) {
            let mut found = Findings::default();
            monitor.advance(&catalog, &night, &circumstances(night.run), &mut found);
            let alerts = |(incident, _): &(Incident, Details)| {
                incident.kind == Kind::Regression && incident.alerted == Some(night.run)
            };
            emails.extend(found.incidents.values().any(alerts).then_some(night.run));
            incidents.extend(found.incidents.clone());
            nights.push(found);
        }
        let (incidents, details) = incidents.into_values().unzip();
        Self {
            catalog,
            monitor,
            nights,
            incidents,
            details,
            emails,
        }
    }

    pub fn new(series: Vec<Series>, policy: &Policy) -> Self {
        Self::with(series, policy, |_| Circumstances::default())
    }

    pub fn of(series: Vec<Series>, method: Method) -> Self {
        Self::new(series, &Policy::with_method(method))
    }

    pub fn alerted(&self) -> Vec<&Incident> {
        self.incidents
            .iter()
            .filter(|incident| incident.alerted.is_some())
            .collect()
    }

    pub fn origin(&self, incident: &Incident) -> &SeriesInfo {
        self.catalog.info(incident.origin.finding.series).unwrap()
    }

    pub fn state_bytes(&self) -> usize {
        postcard::to_stdvec(&self.monitor).unwrap().len()
    }
}
