//! From a metric's templates to a measurement.

use crevasse_model::{Measurement, unit};

use super::Recipe;
use super::definition::Metric;
use super::template::Scope;
use crate::formats::error::Warnings;
use crate::formats::printed::{duration, number};

/// What one line says of a metric. It has no sample if the line gives none.
pub fn measurement(
    recipe: &Recipe,
    metric: &Metric,
    scope: &Scope,
    warnings: &mut Warnings,
) -> Measurement {
    let text = |template: &Option<String>| {
        let text = scope.fill(template.as_ref()?);
        Some(text.trim().to_owned()).filter(|text| !text.is_empty())
    };
    let unit = match metric.unit {
        Some(_) => text(&metric.unit).unwrap_or_default(),
        None => "s".to_owned(),
    };
    let read = |text: String| {
        let text = text.replace(recipe.0.definition.thousands.as_slice(), "");
        number(&text).or_else(|| Some(duration(&text)? / unit::seconds(&unit)?))
    };
    let finite = |template| text(template).and_then(read).filter(|x| x.is_finite());
    let name = text(&metric.name).unwrap_or_default();
    let sample = text(&metric.value)
        .and_then(|value| warnings.finite(read(value), format_args!("{name:?}")));
    Measurement {
        metric: crevasse_model::metric_name(&name).to_owned(),
        direction: metric.direction,
        samples: sample.into_iter().collect(),
        parent: text(&metric.parent),
        // A mean over ranks need not be whole.
        calls: finite(&metric.calls)
            .map(|calls| calls.round() as i64)
            .and_then(|calls| calls.try_into().ok()),
        min: finite(&metric.min),
        max: finite(&metric.max),
        unit,
    }
}
