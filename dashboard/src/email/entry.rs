//! The wording of one incident, change or comparison.

use crevasse_model::context::RevisionRange;
use crevasse_model::incident::elsewhere::Elsewhere;
use crevasse_model::{Finding, Kind, Point, RunKey, Series, SeriesInfo, display};

use super::{ChangeSummary, ComparisonSummary, IncidentSummary, name};
use crate::Links;
use crate::pages::words;
use crate::plot::{self, Plot};

/// The colour of something: the class on a page, and its like in an email.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shade {
    Worse,
    Better,
    Warn,
    Plain,
}

impl Shade {
    pub fn is_plain(self) -> bool {
        self == Self::Plain
    }

    pub fn class(self) -> &'static str {
        match self {
            Self::Worse => "worse",
            Self::Better => "better",
            Self::Warn => "warn",
            Self::Plain => "muted",
        }
    }

    pub fn colour(self) -> &'static str {
        match self {
            Self::Worse => "#b93a0b",
            Self::Better => "#00736b",
            Self::Warn => "#7d5700",
            Self::Plain => "#5a6876",
        }
    }
}

impl From<Kind> for Shade {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Regression => Self::Worse,
            Kind::Improvement => Self::Better,
        }
    }
}

/// One item of a section.
pub(super) struct Entry {
    pub shade: Shade,
    /// The figure that leads it.
    pub size: String,
    pub title: String,
    pub url: String,
    /// Where and since when.
    pub place: String,
    /// Empty for an item of one line.
    pub facts: Vec<Fact>,
    pub plot: Option<Plot>,
}

pub(super) struct Fact {
    pub label: String,
    pub text: String,
    pub url: Option<String>,
}

fn fact(label: &str, text: String) -> Fact {
    Fact {
        label: name(label),
        text,
        url: None,
    }
}

impl ChangeSummary {
    pub(super) fn size(&self) -> String {
        display::change(self.ratio, self.before, self.after)
    }

    fn levels(&self) -> String {
        let level = |x| name(&display::value(x, &self.unit));
        format!("{} → {}", level(self.before), level(self.after))
    }

    fn plot(&self, machine: &str) -> Option<Plot> {
        let excerpt = self.excerpt.as_ref()?;
        let points = (0..).zip(&excerpt.points).map(|(run, reading)| Point {
            run,
            time: reading.time,
            value: reading.value,
        });
        let series = Series {
            info: SeriesInfo {
                id: self.series,
                machine: name(machine),
                test: name(&self.test),
                metric: name(&self.metric),
                unit: name(&self.unit),
                direction: None,
                parent: None,
            },
            points: points.collect(),
        };
        let finding = Finding {
            series: self.series,
            previous: excerpt.first as RunKey - 1,
            run: excerpt.first as RunKey,
            confirmed: excerpt.confirmed as RunKey,
            kind: self.kind,
            before: self.before,
            after: self.after,
            ratio: self.ratio,
            ci: self.ci,
            notable: true,
            incident: None,
        };
        Some(plot::excerpt(&series, &finding))
    }
}

/// What all entries of a report share.
pub(super) struct Wording<'a> {
    pub links: &'a Links,
    pub machine: &'a str,
    pub confidence: f64,
    /// The most items of any one list.
    pub most: usize,
}

impl Wording<'_> {
    pub fn change(&self, change: &ChangeSummary) -> Entry {
        Entry {
            shade: change.kind.into(),
            size: change.size(),
            title: name(&change.metric),
            url: self.links.series(change.series),
            place: format!("{} · since {}", name(&change.test), words::day(change.date)),
            facts: Vec::new(),
            plot: change.plot(self.machine),
        }
    }

    pub fn suspected(&self, change: &ChangeSummary) -> Entry {
        let mut entry = self.change(change);
        entry.shade = Shade::Warn;
        entry.place += &format!(" · {}", change.levels());
        entry
    }

    /// An incident in one line.
    pub fn mention(&self, incident: &IncidentSummary) -> Entry {
        let mut entry = self.change(&incident.origin);
        entry.url = self.links.incident(incident.id);
        if let Some(status) = &incident.status {
            entry.place += &format!(" · {}", status.replace('_', " "));
        }
        entry
    }

    pub fn recovered(&self, incident: &IncidentSummary) -> Entry {
        let mut entry = self.mention(incident);
        entry.shade = Shade::Better;
        entry.size = "Undone".into();
        entry.place = format!(
            "{} · was {} from {}",
            name(&incident.origin.test),
            incident.origin.size(),
            words::day(incident.origin.date)
        );
        entry
    }

    /// An incident with all that is known of its cause.
    pub fn incident(&self, incident: &IncidentSummary) -> Entry {
        let mut entry = self.mention(incident);
        entry.facts.push(self.size("Level", &incident.origin));
        entry.facts.extend(reach(incident));
        entry.facts.extend(self.revisions(&incident.revisions));
        for difference in incident.environment.iter().take(self.most) {
            let side = |value: &Option<String>| name(value.as_deref().unwrap_or("none"));
            let before = side(&difference.before);
            let after = side(&difference.after);
            let text = format!("{}: {before} → {after}", name(&difference.name));
            entry.facts.push(fact("Environment", text));
        }
        if incident.environment.len() > self.most {
            let more = display::plural(incident.environment.len() - self.most, "more difference");
            entry.facts.push(fact("Environment", more));
        }
        entry.facts.extend(elsewhere(incident));
        for other in incident.others.iter().take(self.most) {
            let metric = name(&other.metric);
            let test = name(&other.test);
            let text = format!("{} {metric} in {test}", other.size());
            entry.facts.push(fact("Also", text));
        }
        // A label heads all the lines that share it.
        for at in (1..entry.facts.len()).rev() {
            if entry.facts[at].label == entry.facts[at - 1].label {
                entry.facts[at].label.clear();
            }
        }
        entry
    }

    pub fn comparison(&self, comparison: &ComparisonSummary) -> Entry {
        let mut entry = Entry {
            shade: Shade::Plain,
            size: format!("{}×", display::ratio(comparison.speedup)),
            title: name(&comparison.name),
            url: self
                .links
                .comparison(comparison.baseline, comparison.contender),
            place: format!(
                "{} · since {}",
                name(&comparison.about),
                words::day(comparison.since)
            ),
            facts: Vec::new(),
            plot: None,
        };
        if let Some(change) = &comparison.change {
            entry.shade = change.kind.into();
            entry.facts.push(self.size("Speedup", change));
            entry.plot = change.plot(self.machine);
        } else if let Some(ci) = comparison.ci {
            let interval = words::interval_name(self.confidence);
            entry.place += &format!(" · {interval} {}", display::ratio_interval(ci));
        }
        entry
    }

    fn size(&self, label: &str, change: &ChangeSummary) -> Fact {
        let mut text = change.levels();
        if let Some(ci) = change.ci {
            let interval = words::interval_name(self.confidence);
            text += &format!(" ({interval} {})", display::percent_interval(ci));
        }
        fact(label, text)
    }

    fn revisions(&self, ranges: &[RevisionRange]) -> Vec<Fact> {
        let moved: Vec<_> = ranges.iter().filter(|range| range.changed()).collect();
        let side =
            |commit: &Option<String>| name(display::commit(commit.as_deref().unwrap_or("none")));
        let line = |range: &&RevisionRange| Fact {
            label: "Commits".into(),
            text: format!(
                "{} {} → {}",
                name(&range.name),
                side(&range.before),
                side(&range.after)
            ),
            url: range.url.clone(),
        };
        let mut facts: Vec<Fact> = moved.iter().take(self.most).map(line).collect();
        if moved.len() > self.most {
            let more = display::plural(moved.len() - self.most, "more source");
            facts.push(fact("Commits", format!("{more} moved")));
        } else if moved.is_empty() && !ranges.is_empty() {
            facts.push(fact(
                "Commits",
                "None: the same sources ran before and after".into(),
            ));
        }
        facts
    }
}

fn elsewhere(incident: &IncidentSummary) -> Option<Fact> {
    let known = incident
        .elsewhere
        .as_ref()
        .filter(|&seen| *seen != Elsewhere::NotRun)?;
    Some(fact("Elsewhere", name(&known.sentence())))
}

fn reach(incident: &IncidentSummary) -> Option<Fact> {
    if incident.changes < 2 {
        return None;
    }
    let mut text = format!(
        "{} in {}",
        display::plural(incident.changes, "series"),
        display::plural(incident.tests, "test")
    );
    if let Some(share) = incident.explains {
        let share = display::share(share.min(1.0));
        text += &format!("; this timer explains {share} of its test's change");
    }
    Some(fact("Reach", text))
}
