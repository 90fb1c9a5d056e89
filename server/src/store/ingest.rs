//! Storing runs: atomically, and once however often they are sent.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use crevasse_model::run::on_main_branch;
use crevasse_model::{Run, RunKey};
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::aliases::Renames;
use super::index::{Index, Indexed};
use super::machines::{ensure_machine, lock_project};
use super::work::{Depth, schedule};
use super::{MachineId, Settings, Store, StoreError, compute, time};
use crate::db::{Conn, Rows, Value, sql};

/// Whether a run is news.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// It gets a report, and what it confirms is announced.
    Live,
    /// It is history: analysed all the same, but nobody is told.
    History,
}

/// A run that is in the store.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stored {
    /// Its number in the store.
    pub key: RunKey,
    /// Its own id.
    pub id: String,
    /// False if the same run was there already.
    pub created: bool,
}

/// A valid run with its stored forms.
struct Prepared {
    run: Run,
    digest: Vec<u8>,
    body: Vec<u8>,
}

/// A run about to be inserted.
struct Accepted<'a> {
    prepared: &'a Prepared,
    machine: MachineId,
    /// None off the main branch.
    indexed: Option<Indexed<'a>>,
}

impl Store {
    /// Stores one run, and returns only once it is committed.
    pub async fn add_run(
        &self,
        project: &str,
        run: Run,
        arrival: Arrival,
    ) -> Result<Stored, StoreError> {
        let outcome = self.add_runs(project, vec![run], arrival).await?.pop();
        outcome.unwrap_or_else(|| Err(StoreError::NotFound("run to store".into())))
    }

    /// Stores runs in one transaction. Each has its own outcome: a refused run stops no other.
    ///
    /// The runs' own `project` is ignored. Their analysis is pending, not done: see [`Store::analyse`].
    pub async fn add_runs(
        &self,
        project: &str,
        runs: Vec<Run>,
        arrival: Arrival,
    ) -> Result<Vec<Result<Stored, StoreError>>, StoreError> {
        let prepared: Vec<_> = compute(|| runs.into_par_iter().map(prepare).collect()).await?;
        let valid: Vec<&Prepared> = prepared.iter().flatten().collect();
        let mut outcomes = match valid.is_empty() {
            true => Vec::new(),
            false => self.insert(project, &valid, arrival).await?,
        }
        .into_iter();
        let each = prepared.into_iter();
        Ok(each
            .filter_map(|run| run.map_or_else(|refusal| Some(Err(refusal)), |_| outcomes.next()))
            .collect())
    }

    async fn insert(
        &self,
        project: &str,
        runs: &[&Prepared],
        arrival: Arrival,
    ) -> Result<Vec<Result<Stored, StoreError>>, StoreError> {
        let mut tx = self.db.begin().await?;
        let project_id = lock_project(&mut tx, project).await?;
        let settings = Settings::load(&mut tx).await?;
        let renames = Renames::load(&mut tx, project_id).await?;
        let ids: Vec<&str> = runs.iter().map(|prepared| &*prepared.run.id).collect();
        let mut known = stored_runs(&mut tx, project_id, &ids).await?;

        let mut indexes: HashMap<MachineId, Index> = HashMap::new();
        let mut machines: HashMap<&str, MachineId> = HashMap::new();
        let mut accepted = Vec::new();
        let mut created = Vec::new();
        for &prepared in runs {
            let run = &prepared.run;
            if let Some((_, digest)) = known.get(&run.id) {
                let same = *digest == prepared.digest;
                created.push(
                    same.then_some(false)
                        .ok_or_else(|| StoreError::Conflict(run.id.clone())),
                );
                continue;
            }
            let machine = match machines.entry(&run.machine) {
                Entry::Occupied(entry) => *entry.get(),
                Entry::Vacant(entry) => {
                    *entry.insert(ensure_machine(&mut tx, project_id, &run.machine).await?)
                }
            };
            let index = match indexes.entry(machine) {
                Entry::Occupied(entry) => entry.into_mut(),
                Entry::Vacant(entry) => entry.insert(Index::load(&mut tx, machine).await?),
            };
            let main = on_main_branch(run.branch.as_deref(), settings.main_branch(project));
            match main.then(|| index.add_or_refuse(run, &renames)).transpose() {
                Ok(indexed) => {
                    known.insert(run.id.clone(), (0, prepared.digest.clone()));
                    accepted.push(Accepted {
                        prepared,
                        machine,
                        indexed,
                    });
                    created.push(Ok(true));
                }
                Err(refusal) => created.push(Err(refusal)),
            }
        }

        if !accepted.is_empty() {
            insert_runs(&mut tx, project_id, &accepted, arrival).await?;
            known = stored_runs(&mut tx, project_id, &ids).await?;
        }
        let key_of = |id: &str| known.get(id).map_or(0, |(key, _)| *key);
        let mut documents = Rows::new("documents", "run_id, body");
        for Accepted { prepared, .. } in &accepted {
            documents.push([key_of(&prepared.run.id).into(), prepared.body[..].into()]);
        }
        documents.insert(&mut tx).await?;
        for (&machine, index) in &mut indexes {
            let of_machine: Vec<_> = accepted
                .iter()
                .filter(|run| run.machine == machine)
                .collect();
            let indexed = of_machine
                .iter()
                .filter_map(|run| Some((key_of(&run.prepared.run.id), run.indexed.as_ref()?)));
            let reoriented = index.write(&mut tx, &indexed.collect::<Vec<_>>()).await?;
            if !of_machine.is_empty() {
                schedule(
                    &mut tx,
                    machine,
                    if reoriented {
                        Depth::Replay
                    } else {
                        Depth::Extend
                    },
                )
                .await?;
            }
        }
        tx.commit().await?;

        let stored = |(id, created): (&str, Result<bool, StoreError>)| {
            created.map(|created| Stored {
                key: key_of(id),
                id: id.to_owned(),
                created,
            })
        };
        Ok(ids.iter().copied().zip(created).map(stored).collect())
    }
}

fn prepare(mut run: Run) -> Result<Prepared, StoreError> {
    // Not part of the content: a run is the same whether it names its project or its token does.
    run.project = None;
    run.normalize();
    run.validate()
        .map_err(|invalid| StoreError::invalid(invalid.field, invalid.cause))?;
    let json = serde_json::to_vec(&run).map_err(StoreError::encoding("a run"))?;
    Ok(Prepared {
        digest: Sha256::digest(&json).to_vec(),
        body: zstd::bulk::compress(&json, 1).map_err(StoreError::encoding("a run"))?,
        run,
    })
}

/// The run that [`prepare`] made a document of.
pub(super) fn read_document(body: &[u8]) -> Result<Run, StoreError> {
    let json = zstd::decode_all(body).map_err(StoreError::encoding("a stored run"))?;
    serde_json::from_slice(&json).map_err(StoreError::encoding("a stored run"))
}

/// The number and digest of each of these runs that is stored.
async fn stored_runs(
    tx: &mut Conn,
    project: i64,
    ids: &[&str],
) -> Result<HashMap<String, (RunKey, Vec<u8>)>, StoreError> {
    let query = sql("SELECT uid, id, digest FROM runs WHERE project_id = ? AND uid IN ?");
    let rows: Vec<(String, RunKey, Vec<u8>)> = query.bind(project).bind(ids).all(tx).await?;
    Ok(rows
        .into_iter()
        .map(|(id, key, digest)| (id, (key, digest)))
        .collect())
}

async fn insert_runs(
    tx: &mut Conn,
    project: i64,
    runs: &[Accepted<'_>],
    arrival: Arrival,
) -> Result<(), StoreError> {
    let mut rows = Rows::new(
        "runs",
        "project_id, machine_id, uid, digest, at, utc_offset, day, suite, branch, main,
         revisions, environment, passed, failed, points, received_at, live, report_due",
    );
    let now = time::now();
    let live = arrival == Arrival::Live;
    let unwritable = StoreError::encoding("a run");
    for Accepted {
        prepared,
        machine,
        indexed,
    } in runs
    {
        let run = &prepared.run;
        let passed = || run.results.iter().filter(|result| result.passed);
        let count = |n: usize| Value::from(n as i64);
        rows.push([
            project.into(),
            (*machine).into(),
            (&run.id).into(),
            prepared.digest[..].into(),
            run.time.timestamp_micros().into(),
            i64::from(run.time.offset().local_minus_utc()).into(),
            run.date().to_string().into(),
            run.suite.as_ref().into(),
            run.branch.as_ref().into(),
            indexed.is_some().into(),
            serde_json::to_string(&run.revisions)
                .map_err(&unwritable)?
                .into(),
            serde_json::to_string(&run.environment)
                .map_err(&unwritable)?
                .into(),
            count(passed().count()),
            count(run.results.len() - passed().count()),
            count(passed().map(|result| result.measurements.len()).sum()),
            now.into(),
            live.into(),
            (live && indexed.is_some()).into(),
        ]);
    }
    Ok(rows.insert(tx).await?)
}
