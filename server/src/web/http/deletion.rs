//! Deleting, as the API and the pages both do it. The caller has checked the author's role.

use crevasse_model::RunKey;

use super::{App, Error};
use crate::store::{Deletion, Target};

impl App {
    /// `confirm` must be the name of a machine or project.
    pub async fn delete(&self, target: Target, confirm: &str, by: &str) -> Result<Deletion, Error> {
        if let Some(name) = target.confirmation().filter(|name| *name != confirm) {
            let cause =
                format!("must be `{name}`, since this cannot be undone; nothing was deleted");
            return Err(Error::invalid("confirm", cause));
        }
        let store = self.store.clone();
        let by = by.to_owned();
        // In a task of its own, so that it is finished even if the client leaves.
        let deleting = tokio::spawn(async move {
            let deletion = store.delete(&target).await?;
            tracing::info!(
                project = target.project(),
                what = deletion.what,
                by,
                "deleted"
            );
            Ok(deletion)
        });
        deleting.await.map_err(Error::internal)?
    }

    pub async fn delete_logs(
        &self,
        run: RunKey,
        test: Option<&str>,
        by: &str,
    ) -> Result<usize, Error> {
        let removed = self.store.delete_logs(run, test).await?;
        tracing::info!(run, removed, by, "logs removed");
        Ok(removed)
    }
}
