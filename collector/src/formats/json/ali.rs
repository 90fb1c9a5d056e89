//! The nightly JSON of Albany Land Ice: an object with one member a test.

use std::borrow::Cow;
use std::fmt;
use std::marker::PhantomData;

use chrono::{NaiveDate, NaiveTime, Offset, Utc};
use crevasse_model::{Measurement, Parameter, TestResult};
use serde::de::{self, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::syntax::Document;
use crate::formats::error::{Problem, Warnings, quote};
use crate::formats::log::facts;
use crate::formats::output::Report;
use crate::formats::time;

pub fn read(document: &Document, warnings: &mut Warnings) -> Result<Report, Problem> {
    let Members(tests) = document.parse::<Members<Members<Field>>>()?;
    let mut report = Report::default();
    let mut starts: Vec<(NaiveDate, Option<NaiveTime>)> = Vec::new();
    for (name, Members(fields)) in tests {
        let mut result = TestResult::passed(name, Vec::new());
        let mut date = None;
        let mut clock = None;
        let mut memory = Vec::new();
        for (key, field) in fields {
            let wrong = |test: &str, expected: &str| Problem::Malformed {
                place: format!("{} of {}", quote(&key), quote(test)),
                cause: format!("expected {expected}"),
            };
            match (key.as_ref(), field) {
                ("timers", Field::Object(timers)) => {
                    result.measurements.reserve_exact(timers.len() + 2);
                    for (timer, value) in timers {
                        let what = format_args!("{timer:?} of {:?}", result.test);
                        let Some(value) = value.number() else {
                            let cause = "expected a number of seconds".into();
                            return Err(Problem::Malformed {
                                place: what.to_string(),
                                cause,
                            });
                        };
                        if let Some(value) = warnings.finite(Some(value), what) {
                            result
                                .measurements
                                .push(Measurement::new(timer, "s", value));
                        }
                    }
                }
                ("timers", Field::Null) => {}
                ("timers", _) => return Err(wrong(&result.test, "an object of timers")),
                ("passed", Field::Flag(passed)) => result.passed = passed,
                ("passed", _) => return Err(wrong(&result.test, "true or false")),
                ("date", field) => {
                    date = Some(
                        field
                            .date()
                            .ok_or_else(|| wrong(&result.test, "a date as YYYYMMDD"))?,
                    );
                }
                ("np", field) => {
                    let ranks = field.number().filter(|ranks| ranks.is_finite());
                    let ranks =
                        ranks.map(|ranks| ("ranks".into(), Parameter::Integer(ranks as i64)));
                    result.parameters.extend(ranks);
                }
                ("case", Field::Text(case)) => {
                    result
                        .parameters
                        .insert("case".into(), Parameter::Text(case.into()));
                }
                ("Simulation start time", Field::Text(text)) => clock = text.parse().ok(),
                (name, field) if name.ends_with(" memory") => {
                    let what = format_args!("{name:?} of {:?}", result.test);
                    let value = warnings.finite(field.number(), what);
                    memory.extend(value.map(|value| Measurement::new(name, "MiB", value)));
                }
                (name, Field::Text(text)) => facts::record(&mut report, name, &text),
                _ => {}
            }
        }
        result.measurements.append(&mut memory);
        starts.extend(date.map(|date| (date, clock)));
        report.tests.push(result);
    }
    // The file does not say in which zone its clock ran.
    report.time = starts
        .iter()
        .map(|(date, _)| *date)
        .min()
        .and_then(|first| {
            let clocks = starts
                .iter()
                .filter(|(date, _)| *date == first)
                .filter_map(|(_, at)| *at);
            time::at(first, clocks.min().unwrap_or(NaiveTime::MIN), Utc.fix())
        });
    Ok(report)
}

/// An object's members in the file's order, borrowing their names: `serde_json::Value` would
/// allocate each name and sort the timers.
struct Members<'a, T>(Vec<(Cow<'a, str>, T)>);

#[derive(Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

enum Field<'a> {
    Null,
    Flag(bool),
    Number(f64),
    Text(Cow<'a, str>),
    Object(Vec<(Cow<'a, str>, Field<'a>)>),
    Array,
}

impl Field<'_> {
    fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Null => Some(f64::NAN),
            Self::Text(text) if text.is_empty() => Some(f64::NAN),
            Self::Text(text) => text.trim().parse().ok(),
            _ => None,
        }
    }

    fn date(&self) -> Option<NaiveDate> {
        match self {
            Self::Number(number) => {
                let digits = *number as u32;
                NaiveDate::from_ymd_opt((digits / 10_000) as i32, digits / 100 % 100, digits % 100)
            }
            Self::Text(text) => time::parse_unambiguous(text)
                .ok()
                .map(|time| time.date_naive()),
            _ => None,
        }
    }
}

fn members<'de, T: Deserialize<'de>, A: MapAccess<'de>>(
    mut map: A,
) -> Result<Vec<(Cow<'de, str>, T)>, A::Error> {
    let mut members = Vec::with_capacity(16);
    while let Some((Name(name), value)) = map.next_entry()? {
        members.push((name, value));
    }
    Ok(members)
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Members<'de, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(MembersVisitor(PhantomData))
    }
}

struct MembersVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for MembersVisitor<T> {
    type Value = Members<'de, T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        members(map).map(Members)
    }
}

impl<'de> Deserialize<'de> for Field<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(FieldVisitor)
    }
}

struct FieldVisitor;

impl<'de> Visitor<'de> for FieldVisitor {
    type Value = Field<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E: de::Error>(self) -> Result<Self::Value, E> {
        Ok(Field::Null)
    }

    fn visit_bool<E: de::Error>(self, flag: bool) -> Result<Self::Value, E> {
        Ok(Field::Flag(flag))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
        Ok(Field::Number(number as f64))
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Self::Value, E> {
        Ok(Field::Number(number as f64))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Self::Value, E> {
        Ok(Field::Number(number))
    }

    fn visit_borrowed_str<E: de::Error>(self, text: &'de str) -> Result<Self::Value, E> {
        Ok(Field::Text(text.into()))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Field::Text(text.to_owned().into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        IgnoredAny.visit_seq(items).map(|_| Field::Array)
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self::Value, A::Error> {
        members(map).map(Field::Object)
    }
}
