//! A study that a project's list and static report always hold.

use std::collections::BTreeMap;

use crevasse_dashboard::study::{Kind, Request};
use serde::Deserialize;
use toml::Value;

/// One `[[study]]`.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Written")]
pub struct NamedStudy {
    /// What the list calls it.
    pub name: String,
    /// Its project; left out, every project.
    pub project: Option<String>,
    /// What to study.
    pub request: Request,
}

#[derive(Deserialize)]
struct Written {
    name: String,
    project: Option<String>,
    kind: String,
    /// The flags of `crevasse study KIND`.
    #[serde(flatten)]
    fields: BTreeMap<String, Value>,
}

impl TryFrom<Written> for NamedStudy {
    type Error = String;

    fn try_from(written: Written) -> Result<Self, String> {
        let name = &written.kind;
        let kind = Kind::ALL.into_iter().find(|kind| kind.as_str() == name);
        let kinds = Kind::ALL.map(Kind::as_str).join(", ");
        let kind = kind.ok_or_else(|| format!("the kind `{name}` is none of {kinds}"))?;
        let mut request = Request::new(kind);
        for (key, value) in &written.fields {
            if !kind.fields().contains(&key.as_str()) {
                let known = kind.fields().join(", ");
                return Err(format!(
                    "unknown field `{key}`; a study of {name} takes {known}"
                ));
            }
            let values = value
                .as_array()
                .map_or(std::slice::from_ref(value), Vec::as_slice);
            let texts = values.iter().map(|value| match value {
                Value::String(text) => Ok(text.clone()),
                Value::Integer(number) => Ok(number.to_string()),
                Value::Float(number) => Ok(number.to_string()),
                _ => Err(format!("`{key}` must be text, a number or a list of those")),
            });
            request = request.with(key, texts.collect::<Result<Vec<_>, _>>()?);
        }
        Ok(Self {
            name: written.name,
            project: written.project,
            request,
        })
    }
}
