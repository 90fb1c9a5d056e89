//! `suite.toml` as it is written. `docs/collector.md` describes each key.

use std::collections::BTreeMap;
use std::fmt;
use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use crevasse_model::{Glob, Parameter};
use serde::de::{self, IntoDeserializer};
use serde::{Deserialize, Deserializer, Serialize};

use crate::delivery::ServerSettings;
use crate::formats::OutputFormat;
use crate::scheduler::SchedulerKind;

pub(crate) type Values = BTreeMap<String, Value>;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SuiteFile {
    pub name: Option<String>,
    pub project: Option<String>,
    pub machine: Option<String>,
    pub work_dir: Option<PathBuf>,
    pub keep_runs: Option<NonZeroUsize>,
    #[serde(with = "humantime_serde")]
    pub deadline: Option<Duration>,
    pub env: Values,
    pub modules: Vec<String>,
    pub setup: Several<String>,
    pub gpu_probe: Option<String>,
    pub missing_gpu: MissingGpu,
    pub variables: Values,
    pub secrets: Vec<Glob>,
    pub facts: BTreeMap<String, String>,
    pub server: ServerSettings,
    pub scheduler: SchedulerEntry,
    pub investigate: Option<crate::investigate::Settings>,
    pub defaults: TestEntry,
    pub source: Vec<Source>,
    pub build: Vec<BuildEntry>,
    pub test: Vec<TestEntry>,
}

/// What becomes of a GPU test on a node without a GPU.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MissingGpu {
    #[default]
    Fail,
    Skip,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SchedulerEntry {
    pub kind: SchedulerKind,
    pub collector: Option<PathBuf>,
    pub max_jobs: Option<NonZeroUsize>,
    #[serde(with = "humantime_serde")]
    pub poll: Option<Duration>,
    #[serde(with = "humantime_serde")]
    pub queue_timeout: Option<Duration>,
    pub resources: ResourcesEntry,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ResourcesEntry {
    pub nodes: Option<Value>,
    pub tasks_per_node: Option<Value>,
    pub cpus_per_task: Option<Value>,
    pub gpus_per_node: Option<Value>,
    pub exclusive: Option<bool>,
    pub queue: Option<String>,
    pub account: Option<String>,
    #[serde(with = "humantime_serde")]
    pub time_limit: Option<Duration>,
    pub options: Vec<String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Source {
    pub name: String,
    pub url: Option<String>,
    pub branch: Option<String>,
    pub path: Option<PathBuf>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BuildEntry {
    pub name: String,
    pub command: String,
    pub directory: Option<String>,
    #[serde(default)]
    pub env: Values,
    #[serde(default)]
    pub modules: Vec<String>,
    #[serde(default)]
    pub setup: Several<String>,
    pub needs: Option<Vec<String>>,
    #[serde(default, with = "humantime_serde")]
    pub timeout: Option<Duration>,
}

/// A `[[test]]`, or `[defaults]`.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TestEntry {
    pub name: Option<String>,
    pub command: Option<String>,
    pub directory: Option<String>,
    pub env: Values,
    pub modules: Vec<String>,
    pub setup: Several<String>,
    pub parameters: Values,
    pub matrix: BTreeMap<String, Vec<Value>>,
    pub cases: Option<Vec<Values>>,
    pub group: Option<String>,
    pub device: Option<String>,
    pub repetitions: Option<NonZeroU32>,
    pub warmup: Option<u32>,
    #[serde(with = "humantime_serde")]
    pub timeout: Option<Duration>,
    pub output: Option<OutputFormat>,
    pub output_file: Option<String>,
    pub recipe: Option<String>,
    pub check: Option<Several<CheckEntry>>,
    pub needs: Option<Vec<String>>,
    pub resources: ResourcesEntry,
    pub sweep: BTreeMap<String, Several<Value>>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CheckEntry {
    pub pattern: String,
    pub expected: Value,
    pub tolerance: Option<f64>,
}

/// Text, a number or a switch.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(crate) struct Value(pub Parameter);

impl TryFrom<toml::Value> for Value {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        Ok(Self(match value {
            toml::Value::String(text) => Parameter::Text(text),
            toml::Value::Integer(n) => Parameter::Integer(n),
            toml::Value::Float(x) if x.is_finite() => Parameter::Number(x),
            toml::Value::Boolean(flag) => Parameter::Flag(flag),
            other => {
                return Err(format!(
                    "expected text, a finite number, true or false, not {other}"
                ));
            }
        }))
    }
}

/// One item, or a list of them. Unlike an untagged enum, it keeps the item's own error message.
#[derive(Debug)]
pub(crate) struct Several<T>(pub Vec<T>);

impl<T> Default for Several<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Several<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Several<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("one item or a list")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self, E> {
        T::deserialize(text.into_deserializer()).map(|one| Self(vec![one]))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Self, A::Error> {
        T::deserialize(de::value::MapAccessDeserializer::new(map)).map(|one| Self(vec![one]))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, list: A) -> Result<Self, A::Error> {
        Vec::deserialize(de::value::SeqAccessDeserializer::new(list)).map(Self)
    }
}
