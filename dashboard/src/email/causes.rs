//! The lines of a report that name a cause, or else the suspects.

use crevasse_model::display;
use crevasse_model::investigation::{CommitList, Verdict};

use super::entry::{Entry, Fact, Shade, Wording};
use super::{clip, name};
use crate::incident::IncidentView;
use crate::investigation::{InvestigationView, Statement, Unconfirmed, commit_line};

/// The most characters of one line, which may hold a subject or the end of a log.
const LINE_CHARS: usize = 300;
/// Commits are one line each, so a list of them may be this many times as long as another.
const COMMITS_PER_ENTRY: usize = 4;

impl From<Statement> for Fact {
    fn from(Statement { label, text, url }: Statement) -> Self {
        Self {
            label: label.to_owned(),
            text: clip(&text, LINE_CHARS),
            url,
        }
    }
}

fn fact(label: &'static str, text: String) -> Fact {
    Statement {
        label,
        text,
        url: None,
    }
    .into()
}

impl Wording<'_> {
    fn most_commits(&self) -> usize {
        self.most.saturating_mul(COMMITS_PER_ENTRY)
    }

    pub(super) fn findings(&self, investigation: &InvestigationView) -> Vec<Fact> {
        let statements = investigation.statements(self.most_commits());
        statements.into_iter().map(Fact::from).collect()
    }

    /// The commits in an incident's range and the command that would try them, unless an experiment has.
    pub(super) fn suspects(&self, incident: &IncidentView) -> Vec<Fact> {
        let is_narrowed = incident.investigation.as_ref().is_some_and(|found| {
            matches!(found.verdict, Verdict::Code | Verdict::Machine) || !found.suspects.is_empty()
        });
        let mut facts = if is_narrowed {
            Vec::new()
        } else {
            self.commits(&incident.commits)
        };
        facts.extend(
            incident
                .command()
                .map(|command| fact("To find out", command)),
        );
        facts
    }

    fn commits(&self, lists: &[CommitList]) -> Vec<Fact> {
        let mut facts = Vec::new();
        for list in lists.iter().take(self.most) {
            let shown = list.commits.iter().take(self.most_commits() / lists.len());
            let more = list.count as usize - shown.len();
            let source = if lists.len() > 1 {
                format!("{} ", name(&list.source))
            } else {
                String::new()
            };
            facts.extend(
                shown.map(|commit| fact("Suspects", format!("{source}{}", commit_line(commit)))),
            );
            let rest = || {
                format!(
                    "{} of {}",
                    display::plural(more, "more commit"),
                    name(&list.source)
                )
            };
            facts.extend((more > 0).then(|| fact("Suspects", rest())));
        }
        facts
    }

    /// An investigation whose incident, if it has one, this report does not announce.
    pub(super) fn investigation(&self, found: &InvestigationView) -> Entry {
        let (shade, size) = match found.verdict {
            Verdict::Code => (Shade::Worse, "Code"),
            Verdict::Machine => (Shade::Worse, "Machine"),
            Verdict::Noise => (Shade::Plain, "Noise"),
            _ => (Shade::Warn, "Undecided"),
        };
        let what = || format!("{} in {}", name(&found.metric), name(&found.test));
        let mut entry = Entry {
            shade,
            size: size.to_owned(),
            title: found.headline(name).unwrap_or_else(what),
            url: found
                .incident
                .map_or_else(|| self.links.run(found.run), |id| self.links.incident(id)),
            place: found
                .incident
                .map(|id| format!("Incident {id}"))
                .unwrap_or_default(),
            facts: self.findings(found),
            plot: None,
        };
        entry.join_labels();
        entry
    }

    pub(super) fn unconfirmed(&self, unconfirmed: &Unconfirmed) -> Entry {
        let mut entry = self.suspected(&unconfirmed.change);
        entry.facts = self.revisions(&unconfirmed.revisions);
        entry.facts.extend(self.commits(&unconfirmed.commits));
        entry.facts.push(fact(
            "To find out",
            "crevasse collect investigate".to_owned(),
        ));
        entry.join_labels();
        entry
    }
}
