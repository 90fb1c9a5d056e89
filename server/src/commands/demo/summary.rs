//! What the service found in the demo's nights, read back from the store.

use std::fmt::Write;

use crevasse_dashboard::Links;
use crevasse_model::Kind;
use crevasse_model::display::{self, plural};
use crevasse_model::investigation::Assignment;

use super::nights::Nights;
use super::place::Place;
use crate::failure::Failure;
use crate::store::{IncidentFilter, InvestigationFilter, MachineId, Page};
use crate::views::compare::Compared;

/// The summary, with links if the dashboard stays up.
pub(super) async fn of(
    place: &Place,
    nights: &Nights,
    culprit: &str,
    links: Option<&Links>,
) -> Result<String, Failure> {
    let store = &place.store;
    let machines = store.machine_ids(&place.project).await?;
    let link = |url: &dyn Fn(&Links) -> String| {
        links.map_or(String::new(), |links| format!("    {}\n", url(links)))
    };

    let mut text = String::new();
    let off = nights.date(nights.slow.start);
    let on = nights.date(nights.slow.end);
    writeln!(
        text,
        "\nThe dates of these {} nights are simulated; the commits are real, and every number was measured.",
        nights.count
    )?;
    writeln!(
        text,
        "Commit {} switched memoization off on {off}, and it was on again on {on}.",
        display::commit(culprit)
    )?;
    writeln!(
        text,
        "OpenCL device: {}",
        nights.device.as_deref().unwrap_or("none")
    )?;
    writeln!(text, "Database: {}", place.location)?;

    let alerted = IncidentFilter {
        alerted: Some(true),
        kind: Some(Kind::Regression),
        ..IncidentFilter::default()
    };
    let incidents = store.incidents(&machines, &alerted, Page::ALL).await?.items;
    writeln!(text, "\nFound {}:", plural(incidents.len(), "regression"))?;
    for incident in incidents.iter().rev() {
        let origin = &incident.origin_series;
        let finding = &incident.origin.finding;
        let size = display::change(finding.ratio, finding.before, finding.after);
        write!(
            text,
            "  {}  {} of {}: {size}",
            incident.run.date(),
            origin.metric,
            origin.test
        )?;
        write!(text, "; confirmed {}", incident.confirmed.date())?;
        match incident.recovered {
            Some(run) => writeln!(text, ", recovery confirmed {}", run.date())?,
            None => writeln!(text)?,
        }
        text += &link(&|links| links.incident(incident.id));
    }
    if !incidents
        .iter()
        .any(|incident| (incident.run.date() - off).num_days().abs() <= 2)
    {
        writeln!(
            text,
            "  The switch did not stand out from this machine's noise. Is it busy?"
        )?;
    }

    text += &investigations(place, &machines).await?;

    for tracked in store.tracked(&place.project).await? {
        let Compared {
            baseline,
            contender,
            paired,
            ..
        } = Compared::load(store, &tracked.baseline, &tracked.contender).await?;
        writeln!(
            text,
            "\nPaired comparison, the speedup of {} over {}:",
            contender.info.test, baseline.info.test
        )?;
        for segment in paired?.segments {
            let interval = segment
                .ci
                .map_or(display::MISSING.into(), display::ratio_interval);
            writeln!(
                text,
                "  {} to {}  {}  (99%: {interval})",
                segment.from,
                segment.to,
                display::ratio(segment.speedup)
            )?;
        }
        text += &link(&|links| links.comparison(baseline.info.id, contender.info.id));
    }

    let messages = store.messages(&machines, None, Page::ALL).await?.items;
    writeln!(
        text,
        "\n{}, kept since there is no mail server:",
        plural(messages.len(), "email")
    )?;
    for message in messages.iter().rev() {
        writeln!(text, "  {}", message.subject)?;
        text += &link(&|links| links.page(&format!("messages/{}", message.id)));
    }
    Ok(text)
}

/// A line for each investigation, oldest first.
async fn investigations(place: &Place, machines: &[MachineId]) -> Result<String, Failure> {
    let all = InvestigationFilter::default();
    let found = place
        .store
        .investigations(Some(machines), all, Page::ALL)
        .await?
        .items;
    let mut text = format!("\n{}:\n", plural(found.len(), "investigation"));
    for stored in found.iter().rev() {
        let record = &stored.placed.record;
        let Assignment { test, metric, .. } = &record.assignment;
        let date = stored.placed.run.1.date_naive();
        write!(
            text,
            "  {date}  {metric} of {test}: {}",
            record.verdict.as_str()
        )?;
        if let Some(culprit) = &record.culprit {
            write!(
                text,
                ", {} from commit {}",
                display::percent(culprit.change.ratio),
                culprit.commit
            )?;
        }
        writeln!(
            text,
            " ({})",
            plural(record.executions as usize, "execution")
        )?;
    }
    Ok(text)
}
