//! The wording of a report's slow nodes, broken budgets and noisy series.

use crevasse_model::display::plural;

use super::entry::{Entry, Fact, Shade, Wording};
use super::{NightlyReport, clip, name};
use crate::notice::{NoticeKind, NoticeView};

/// The most characters of a notice's title in a subject, and of its other texts.
const MOST_CHARS: (usize, usize) = (90, 1_000);

impl Wording<'_> {
    pub fn notice(&self, notice: &NoticeView) -> Entry {
        let options = notice.options.iter();
        // An option that is cut short would avoid the wrong nodes; the page has it whole.
        let options = options.filter(|option| option.option.len() <= MOST_CHARS.1);
        let facts = options.map(|option| Fact {
            label: option.scheduler.clone(),
            text: format!("Avoid it with {}", option.option),
            url: None,
        });
        Entry {
            shade: match notice.kind {
                NoticeKind::Noisy => Shade::Warn,
                _ => Shade::Worse,
            },
            size: name(&notice.figure),
            title: name(&notice.title),
            url: notice.url(self.links),
            place: clip(&notice.detail, MOST_CHARS.1),
            facts: facts.collect(),
            plot: None,
        }
    }
}

impl NightlyReport {
    /// What its verdict says of budgets and nodes.
    pub(super) fn notice_words(&self) -> impl Iterator<Item = String> {
        let lists = [
            (&self.over_budget, "broken budget"),
            (&self.slow_nodes, "slow node"),
        ];
        lists.into_iter().filter_map(|(list, noun)| {
            let first = list.items.first()?;
            Some(match list.total {
                1 => clip(&first.title, MOST_CHARS.0),
                total => plural(total, noun),
            })
        })
    }
}
