//! The slow nodes, broken budgets and noisy series of a report.

use crevasse_dashboard::email::{Shortlist, Tone};
use crevasse_dashboard::notice::{NoticeKind, NoticeView};
use crevasse_model::SeriesId;
use crevasse_model::incident::Notice;

use super::{Composer, MOST_LISTED, is_muted};
use crate::store::StoreError;
use crate::views::nodes;

impl Composer<'_> {
    /// Adds the notices that this run brought to light. Noisy series alone are no reason to write.
    pub(super) async fn notices(&mut self) -> Result<(), StoreError> {
        let machine = &self.machine.name;
        let mut notices = self
            .store
            .notices_of_run(self.machine.id, self.run.key)
            .await?;
        if notices.is_empty() {
            return Ok(());
        }
        let ids: Vec<SeriesId> = notices.iter().filter_map(Notice::series).collect();
        let mut muted = self.store.series_by_id(&ids).await?;
        muted.retain(|series| {
            self.mutes
                .iter()
                .any(|mute| mute.covers(&series.info, self.day()))
        });
        notices.retain(|notice| match notice.series() {
            Some(id) => muted.iter().all(|series| series.info.id != id),
            None => !is_muted(&self.mutes, machine, "", self.day()),
        });

        let views = nodes::describe(self.store, machine, &notices).await?;
        let news = views.iter().filter(|view| view.kind != NoticeKind::Noisy);
        self.draft
            .news
            .extend(news.map(|view| (Tone::Problem, view.test.clone())));
        let of_kind = |kind: NoticeKind| -> Shortlist<NoticeView> {
            let alike = views.iter().filter(|view| view.kind == kind);
            Shortlist::of(alike.cloned().collect(), MOST_LISTED)
        };
        let report = &mut self.draft.report;
        report.over_budget = of_kind(NoticeKind::Budget);
        report.slow_nodes = of_kind(NoticeKind::SlowNode);
        report.noisy = of_kind(NoticeKind::Noisy);
        Ok(())
    }
}
