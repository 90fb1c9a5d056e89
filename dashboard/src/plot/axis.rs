//! Axes: from data to a fraction of the plot, and ticks that people can read.

use chrono::{DateTime, Datelike, Months, NaiveDate, NaiveTime};
use crevasse_model::Time;

pub(super) const DAY: f64 = 86_400.0;

/// How values are spread along an axis.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Scale {
    /// Evenly.
    #[default]
    Linear,
    /// By their logarithm.
    Log,
    /// Evenly, as dates.
    Time,
    /// Names at 0, 1, 2..., left to right or top to bottom.
    Categories(Vec<String>),
}

/// One axis of a plot.
#[derive(Clone, Debug, Default)]
pub struct Axis {
    /// How values are spread.
    pub scale: Scale,
    /// The quantity or unit.
    pub label: String,
    /// The exact ends; by default a little wider than the marks.
    pub range: Option<[f64; 2]>,
    /// Where to put ticks; by default at round values.
    pub ticks: Vec<f64>,
}

impl Axis {
    /// An axis that fits the marks.
    pub fn new(scale: Scale, label: impl Into<String>) -> Self {
        Self {
            scale,
            label: label.into(),
            ..Self::default()
        }
    }

    /// The position of an instant: its own wall clock, so that a run sits on its calendar day.
    pub fn at(time: Time) -> f64 {
        time.naive_local().and_utc().timestamp() as f64
    }

    /// The position of a day's first moment.
    pub fn day(date: NaiveDate) -> f64 {
        date.and_time(NaiveTime::MIN).and_utc().timestamp() as f64
    }
}

/// An axis with its ends decided.
pub(super) struct Fitted<'a> {
    axis: &'a Axis,
    /// The ends, as logarithms on a log axis.
    pub ends: [f64; 2],
}

impl<'a> Fitted<'a> {
    pub fn new(axis: &'a Axis, values: &[f64]) -> Self {
        let mut fitted = Self {
            axis,
            ends: [0.0, 1.0],
        };
        let given = axis.range.as_ref().map_or(values, |range| range);
        let spread = given
            .iter()
            .map(|v| fitted.spread(*v))
            .filter(|v| v.is_finite());
        let (low, high) = spread.fold((f64::MAX, f64::MIN), |(l, h), v| (l.min(v), h.max(v)));
        // Keeps the ends and the width of the axis finite.
        let most = fitted.spread(1e307);
        let low = low.clamp(-most, most);
        let high = high.clamp(-most, most);
        let flat = high - low <= high.abs() * 1e-12;
        let margin = match &axis.scale {
            Scale::Categories(names) => {
                fitted.ends = [-0.5, names.len().max(1) as f64 - 0.5];
                return fitted;
            }
            _ if low > high => return fitted,
            Scale::Time if flat => DAY,
            Scale::Linear if flat && high != 0.0 => high.abs() * 0.05,
            Scale::Linear if flat => 1.0,
            _ if flat => 0.05,
            _ if axis.range.is_some() => 0.0,
            Scale::Time => (high - low) * 0.015,
            _ => (high - low) * 0.06,
        };
        let floor = if axis.scale == Scale::Linear && low >= 0.0 {
            0.0
        } else {
            f64::MIN
        };
        fitted.ends = [(low - margin).max(floor), high + margin];
        fitted
    }

    fn spread(&self, value: f64) -> f64 {
        if self.axis.scale == Scale::Log {
            value.ln()
        } else {
            value
        }
    }

    /// 0 at the low end and 1 at the high; none for what the axis cannot show.
    pub fn fraction(&self, value: f64) -> Option<f64> {
        let [low, high] = self.ends;
        Some((self.spread(value) - low) / (high - low)).filter(|f| f.is_finite())
    }

    /// About `count` labelled ticks at most, but every category.
    pub fn ticks(&self, count: usize) -> Vec<(f64, String)> {
        let [low, high] = self.ends;
        // With fewer, rounding the step up could leave a single tick.
        let count = count.max(if self.axis.scale == Scale::Time { 4 } else { 5 });
        let mut ticks = match &self.axis.scale {
            Scale::Categories(names) => (0..).map(f64::from).zip(names.iter().cloned()).collect(),
            _ if !self.axis.ticks.is_empty() => self
                .axis
                .ticks
                .iter()
                .map(|v| (*v, number(*v, v / 1e3, true)))
                .collect(),
            Scale::Time => dates(low, high, count),
            Scale::Log if high - low > 8f64.ln() => decades(low, high, count),
            Scale::Log => round_values(low.exp(), high.exp(), count),
            Scale::Linear => round_values(low, high, count),
        };
        ticks.retain(|(v, _)| {
            self.fraction(*v)
                .is_some_and(|f| (-1e-9..=1.0 + 1e-9).contains(&f))
        });
        ticks
    }
}

/// A tick's text, with the digits that tell it from one `step` away.
fn number(value: f64, step: f64, trim: bool) -> String {
    if value == 0.0 {
        return "0".to_owned();
    }
    let last_digit = (step.abs().log10() + 1e-9).floor();
    if !(1e-4..1e7).contains(&value.abs()) {
        let digits = (value.abs().log10().floor() - last_digit).clamp(0.0, 12.0) as usize;
        return format!("{value:.digits$e}");
    }
    let text = format!("{value:.*}", (-last_digit).clamp(0.0, 12.0) as usize);
    if trim && text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}

fn round_values(low: f64, high: f64, count: usize) -> Vec<(f64, String)> {
    let least = (high - low) / count as f64;
    let power = 10f64.powf(least.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .iter()
        .map(|m| m * power)
        .find(|s| *s >= least)
        .unwrap_or(10.0 * power);
    let first = (low / step).ceil();
    (0..=count)
        .map(|i| (first + i as f64) * step)
        .map(|v| (v, number(v, step, false)))
        .collect()
}

fn decades(low: f64, high: f64, count: usize) -> Vec<(f64, String)> {
    let [low, high] = [low, high].map(|end| end / std::f64::consts::LN_10);
    let per_decade = count as f64 / (high - low);
    let multiples: &[f64] = if per_decade >= 2.5 {
        &[1.0, 2.0, 5.0]
    } else if per_decade >= 1.6 {
        &[1.0, 3.0]
    } else {
        &[1.0]
    };
    (low.floor() as i32..=high.ceil() as i32)
        .step_by(per_decade.recip().ceil().max(1.0) as usize)
        .flat_map(|power| multiples.iter().map(move |m| m * 10f64.powi(power)))
        .map(|v| (v, number(v, v, true)))
        .collect()
}

fn dates(low: f64, high: f64, count: usize) -> Vec<(f64, String)> {
    let clock = |at: f64| {
        DateTime::from_timestamp(at as i64, 0)
            .unwrap_or_default()
            .naive_utc()
    };
    let least = (high - low) / count as f64 / DAY;
    let days = [
        1.0 / 1440.0,
        1.0 / 288.0,
        1.0 / 96.0,
        1.0 / 24.0,
        0.125,
        0.25,
        0.5,
        1.0,
        2.0,
        4.0,
        7.0,
        14.0,
    ];
    if let Some(step) = days
        .iter()
        .find(|step| **step >= least)
        .map(|days| (days * DAY).round())
    {
        let first = (low / step).ceil();
        let label = |i: usize, at: f64| match (at % DAY == 0.0, i) {
            (false, 0) => "%-d %b %H:%M",
            (false, _) => "%H:%M",
            (true, 0) => "%-d %b %Y",
            (true, _) => "%-d %b",
        };
        return (0..=count)
            .map(|i| (i, (first + i as f64) * step))
            .map(|(i, at)| (at, clock(at).format(label(i, at)).to_string()))
            .collect();
    }
    let step = [1, 2, 3, 6]
        .into_iter()
        .find(|months| f64::from(*months) * 30.5 >= least);
    let step = step.unwrap_or_else(|| 12 * (least / 365.0).ceil() as u32);
    let january = NaiveDate::from_ymd_opt(clock(low).year(), 1, 1).unwrap_or_default();
    (0..count as u32 + 14)
        .filter_map(|i| january.checked_add_months(Months::new(i.saturating_mul(step))))
        .map(|date| {
            (
                Axis::day(date),
                date.format(if step < 12 { "%b %Y" } else { "%Y" })
                    .to_string(),
            )
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, values: &[f64]) -> Vec<String> {
        let axis = Axis::new(scale, "");
        Fitted::new(&axis, values)
            .ticks(5)
            .into_iter()
            .map(|(_, text)| text)
            .collect()
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(
            labels(Scale::Linear, &[0.11, 0.19]),
            ["0.12", "0.14", "0.16", "0.18"]
        );
        assert_eq!(
            labels(Scale::Log, &[0.0, 1.0, 1000.0]),
            ["1", "10", "100", "1000"]
        );
        assert_eq!(
            labels(Scale::Time, &[1.5705e9, 1.627e9]),
            ["Jan 2020", "Jul 2020", "Jan 2021", "Jul 2021"]
        );
    }

    #[test]
    fn any_values_give_distinct_ticks() {
        for values in [
            &[][..],
            &[0.0],
            &[5.0, 5.0],
            &[-3.0, 2.0],
            &[1e-30, 2e-30],
            &[1e9, 1e9 + 4.0],
            &[f64::MIN, f64::MAX],
        ] {
            for scale in [Scale::Linear, Scale::Log] {
                let mut ticks = labels(scale, values);
                let count = ticks.len();
                ticks.dedup();
                assert!(count >= 2 && ticks.len() == count, "{values:?}: {ticks:?}");
            }
        }
    }
}
