//! Short ways to read a store that holds one machine.

use crevasse::store::{ChangeFilter, ChangeRecord, IncidentFilter, IncidentRecord, Page, Store};

pub async fn machine_ids(store: &Store) -> Vec<i64> {
    store
        .machines(None)
        .await
        .unwrap()
        .iter()
        .map(|machine| machine.id)
        .collect()
}

/// The history of one series; empty if there is no such series.
pub async fn values_of(store: &Store, test: &str, metric: &str) -> Vec<f64> {
    let machine = &store.machines(None).await.unwrap()[0];
    let Some(series) = store.find_series(machine, test, metric).await.unwrap() else {
        return Vec::new();
    };
    store
        .history(&series)
        .await
        .unwrap()
        .points
        .iter()
        .map(|point| point.value)
        .collect()
}

/// Every confirmed change, newest first.
pub async fn all_changes(store: &Store) -> Vec<ChangeRecord> {
    let machines = machine_ids(store).await;
    store
        .changes(&machines, &ChangeFilter::default(), Page::ALL)
        .await
        .unwrap()
        .items
}

/// Every incident that is not withdrawn, newest first.
pub async fn all_incidents(store: &Store) -> Vec<IncidentRecord> {
    let machines = machine_ids(store).await;
    store
        .incidents(&machines, &IncidentFilter::default(), Page::ALL)
        .await
        .unwrap()
        .items
}
