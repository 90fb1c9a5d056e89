//! The studies of a static report.

use crevasse_dashboard::Shell;
use crevasse_dashboard::pages::Page;
use crevasse_dashboard::study::{Choices, StudyList, StudyPage, View};

use super::Folder;
use crate::failure::Failure;
use crate::study::{Data, File};

/// Writes the list of studies and each one on it, with its files, into a static report.
pub(super) fn write(data: &Data, shell: &Shell, folder: &Folder) -> Result<(), Failure> {
    let links = &shell.links;
    let offers = &data.offers();
    folder.write(&links.page("studies"), StudyList { shell, offers }.html()?)?;
    for (offer, number) in offers.iter().zip(1..) {
        let outcome = data.study(&offer.request);
        let study = outcome.as_ref().ok();
        let view = study.map(View::new);
        let page = StudyPage {
            shell,
            request: &offer.request,
            choices: &Choices::default(),
            view: view.as_ref(),
            error: outcome.as_ref().err().map(ToString::to_string),
            notes: study.map_or(&[][..], |study| &study.notes),
            number,
        };
        folder.write(&links.page(&format!("studies/{number}")), page.html()?)?;
        let Some((study, view)) = study.zip(view) else {
            continue;
        };
        for file in File::all(&view) {
            folder.write(
                &links.download(&format!("studies/{number}/{}", file.name())),
                file.render(study)?,
            )?;
        }
    }
    Ok(())
}
