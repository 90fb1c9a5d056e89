//! What is wrong with a run itself: its date, or its units.

use crevasse_dashboard::email::Tone;
use crevasse_model::display::plural;

use super::{Composer, is_muted};
use crate::store::StoreError;

impl Composer<'_> {
    /// Tells of a run that a wrong clock keeps out of the histories. Says whether this is one.
    pub(super) async fn wrong_clock(&mut self) -> Result<bool, StoreError> {
        if !self.store.is_in_future(self.run.key).await? {
            return Ok(false);
        }
        let arrived = self.run.received.date_naive();
        self.note(format!(
            "This run is dated {}, but arrived on {arrived}. It is in no history until its time has \
             come, so no slowdown in it is looked for. Check the clock of {} and of the server.",
            self.day(),
            self.machine.name
        ));
        if !is_muted(&self.mutes, &self.machine.name, "", arrived) {
            self.draft.news.push((Tone::Problem, None));
        }
        self.draft
            .faults
            .push("the run is dated in the future".into());
        Ok(true)
    }

    pub(super) async fn unit_changes(&mut self) -> Result<(), StoreError> {
        let mut changes = self.store.unit_changes(self.run.key).await?;
        let Some(first) = changes.first() else {
            return Ok(());
        };
        let others = match changes.len() - 1 {
            0 => String::new(),
            count => format!(" The same goes for {}.", plural(count, "other metric")),
        };
        self.note(format!(
            "{} of {} is now in {}, which cannot be compared with {}. Its history in {3} is kept \
             apart, as \"{}\".{others}",
            first.metric,
            first.test,
            first.new_unit,
            first.old_unit,
            first.old_name()
        ));
        changes.retain(|change| {
            let machine = &self.machine.name;
            let mut mutes = self.mutes.iter();
            !mutes.any(|mute| mute.covers_names(machine, &change.test, &change.metric, self.day()))
        });
        if !changes.is_empty() {
            let fault = format!("{} changed units", plural(changes.len(), "metric"));
            self.draft.faults.push(fault);
        }
        let news = changes
            .into_iter()
            .map(|change| (Tone::Problem, Some(change.test)));
        self.draft.news.extend(news);
        Ok(())
    }
}
