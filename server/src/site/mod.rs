//! The static report: a project's pages as files that need no server.

mod folder;
mod studies;

use std::sync::Arc;

use crevasse_dashboard::pages::{Filter, Page as _, SeriesView};
use crevasse_dashboard::{Asset, Links, Shell};
use crevasse_model::{RunKey, SeriesId};
use futures_util::{StreamExt, stream};
use indicatif::ProgressBar;

pub(crate) use folder::Folder;

use crate::failure::Failure;
use crate::store::{IncidentFilter, MachineId, Page, RunFilter, SeriesFilter, Store};
use crate::views::Loader;
use crate::views::downloads::Download;

/// Something with pages of its own.
#[derive(Clone, Copy)]
enum Subject {
    Machine(MachineId),
    Incident(i64),
    Series(SeriesId),
    Run(RunKey),
    Comparison(SeriesId, SeriesId),
}

struct Site {
    loader: Loader,
    links: Links,
    folder: Folder,
}

/// Writes a project's report, and counts its files.
pub(crate) async fn write(
    store: &Store,
    project: &str,
    folder: Folder,
    progress: ProgressBar,
) -> Result<usize, Failure> {
    let links = Links::files(project);
    let loader = Loader::new(store.clone(), Shell::new(links.clone())).await?;
    let site = Arc::new(Site {
        loader,
        links,
        folder,
    });
    site.write_front().await?;
    studies::write(&site.loader, &site.folder).await?;

    let subjects = site.subjects().await?;
    progress.set_length(subjects.len() as u64);
    let tasks = subjects.into_iter().map(|subject| {
        let site = site.clone();
        tokio::spawn(async move { site.write_subject(subject).await })
    });
    let at_once = std::thread::available_parallelism().map_or(1, usize::from) + 1;
    let mut tasks = stream::iter(tasks).buffer_unordered(at_once);
    while let Some(outcome) = tasks.next().await {
        outcome??;
        progress.inc(1);
    }
    Ok(site.folder.finish()?)
}

impl Site {
    /// The pages of the navigation, and what all pages share.
    async fn write_front(&self) -> Result<(), Failure> {
        let Self {
            loader,
            links,
            folder,
        } = self;
        folder.write(&links.overview(), loader.overview("").await?.html()?)?;
        for asset in Asset::ALL {
            folder.write(&links.asset(asset), asset.body)?;
        }
        folder.write(
            &links.page("incidents"),
            loader.incidents(Filter::default(), 1).await?.html()?,
        )?;
        folder.write(
            &links.page("series"),
            loader.series_list(Filter::default(), 1).await?.html()?,
        )?;
        folder.write(
            &links.page("runs"),
            loader.runs(Filter::default(), 1).await?.html()?,
        )?;
        folder.write(
            &links.page("compare"),
            loader.compare(None, None).await?.html()?,
        )?;
        folder.write(
            &links.page("rules"),
            loader.rules(Default::default()).await?.html()?,
        )?;
        Ok(())
    }

    async fn subjects(&self) -> Result<Vec<Subject>, Failure> {
        let store = &self.loader.store;
        let machines = self.loader.machine_ids("");
        let incidents = store
            .incidents(&machines, &IncidentFilter::default(), Page::ALL)
            .await?
            .items;
        let series = store
            .list_series(&machines, &SeriesFilter::default(), Page::ALL)
            .await?
            .items;
        let runs = store.run_keys(&machines, &RunFilter::default()).await?;
        let tracked = store.tracked(&self.loader.project.name).await?;
        let mut subjects: Vec<_> = machines.into_iter().map(Subject::Machine).collect();
        subjects.extend(
            incidents
                .iter()
                .map(|incident| Subject::Incident(incident.id)),
        );
        subjects.extend(series.iter().map(|series| Subject::Series(series.info.id)));
        subjects.extend(runs.into_iter().map(Subject::Run));
        subjects.extend(
            tracked
                .iter()
                .map(|pair| Subject::Comparison(pair.baseline.info.id, pair.contender.info.id)),
        );
        Ok(subjects)
    }

    async fn write_subject(&self, subject: Subject) -> Result<(), Failure> {
        let Self {
            loader,
            links,
            folder,
        } = self;
        let name = |path: &str, id: i64, page: u32| {
            links.paged(&format!("{path}/{id}"), &[], page as usize)
        };
        match subject {
            Subject::Machine(id) => {
                for number in 1.. {
                    let page = loader.machine(id, None, number).await?;
                    folder.write(&name("machines", id, number), page.html()?)?;
                    if number as usize >= page.grid.tests.pages() {
                        break;
                    }
                }
            }
            Subject::Incident(id) => {
                for number in 1.. {
                    let page = loader.incident(id, number).await?;
                    folder.write(&name("incidents", id, number), page.html()?)?;
                    if number as usize >= page.changes.pages() {
                        break;
                    }
                }
            }
            Subject::Run(key) => {
                if loader.store.run(key).await?.main {
                    let report = crate::views::report::load(&loader.store, key).await?;
                    folder.write(&report.url(links), report.page(&loader.shell)?)?;
                }
                let mut page = loader.run(key, "").await?;
                for number in 1..=page.pages() {
                    page.page = number;
                    folder.write(&name("runs", key, number as u32), page.html()?)?;
                }
            }
            Subject::Series(id) => {
                let page = loader.series(id, SeriesView::default()).await?;
                folder.write(&links.series(id), page.html()?)?;
                for download in Download::ALL {
                    folder.write(
                        &links.series_file(id, download.extension()),
                        download.render(&page)?,
                    )?;
                }
            }
            Subject::Comparison(baseline, contender) => {
                let page = loader.comparison(baseline, contender).await?;
                folder.write(&links.comparison(baseline, contender), page.html()?)?;
            }
        }
        Ok(())
    }
}
