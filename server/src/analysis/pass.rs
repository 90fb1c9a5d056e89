//! One analysis of one machine, inside one transaction.

use std::collections::HashMap;
use std::sync::Arc;

use crevasse_model::incident::{Circumstances, Findings};
use crevasse_model::{Catalog, Monitor, Night, RunKey, SeriesId, SeriesInfo};

use super::timeline::{Entry, Timeline};
use super::verdicts::Verdicts;
use super::{Depth, incidents, notices};
use crate::db::{Conn, Rows, sql};
use crate::store::{
    FINDING_COLUMNS, Machine, MachineId, Settings, Standing, StoreError, compute, finding_row,
    reindex, revise_change, series_of_machine, series_with_ids, time,
};

/// About how many points are held at once, however long the history.
const BATCH_POINTS: i64 = 30_000;

/// Detection's state, and what it has found in this pass.
#[derive(Default)]
struct Progress {
    monitor: Monitor,
    findings: Findings,
}

impl Progress {
    fn advance(mut self, catalog: &Catalog, nights: &[(Night, Circumstances)]) -> Self {
        for (night, circumstances) in nights {
            self.monitor
                .advance(catalog, night, circumstances, &mut self.findings);
        }
        self
    }
}

pub(super) async fn run(tx: &mut Conn, machine: &Machine, depth: Depth) -> Result<(), StoreError> {
    let settings = Settings::load(tx).await?;
    if depth == Depth::Reindex {
        reindex(tx, machine, &settings).await?;
    }
    let timeline = Timeline::load(tx, machine.id).await?;
    let extend = depth == Depth::Extend && !timeline.has_late_run();
    if !extend || !timeline.nights(false).is_empty() {
        let resumed = if extend {
            resume(tx, machine, &timeline).await?
        } else {
            None
        };
        detect(tx, machine, &settings, &timeline, resumed).await?;
    }
    let update = sql("UPDATE runs SET analysed = TRUE WHERE id IN ?");
    update.bind(&timeline.unanalysed()[..]).run(tx).await?;
    Ok(())
}

/// Takes the new nights into a resumed monitor or, with none, all nights into a fresh one.
async fn detect(
    tx: &mut Conn,
    machine: &Machine,
    settings: &Settings,
    timeline: &Timeline,
    resumed: Option<(Monitor, Vec<SeriesInfo>)>,
) -> Result<(), StoreError> {
    let replay = resumed.is_none();
    if replay {
        sql("DELETE FROM changes WHERE machine_id = ?")
            .bind(machine.id)
            .run(tx)
            .await?;
        let calm = sql("UPDATE runs SET disturbed = FALSE WHERE machine_id = ? AND disturbed");
        calm.bind(machine.id).run(tx).await?;
    }
    let (monitor, series) = match resumed {
        Some(resumed) => resumed,
        None => (
            Monitor::default(),
            series_of_machine(tx, machine.id, &machine.name).await?,
        ),
    };
    let catalog = Arc::new(Catalog::new(series.clone(), &settings.detection));
    let mut progress = Progress {
        monitor,
        ..Progress::default()
    };
    let mut rows = Rows::new("changes", FINDING_COLUMNS);

    let entries = timeline.nights(replay);
    let mut batches = batches(&entries).into_iter();
    let mut nights = load_nights(tx, machine.id, batches.next().unwrap_or_default()).await?;
    while !nights.is_empty() {
        let catalog = Arc::clone(&catalog);
        // The database works on the next batch while this one is observed.
        let (observed, next) = tokio::join!(
            compute(move || progress.advance(&catalog, &nights)),
            async {
                rows.insert(tx).await?;
                load_nights(tx, machine.id, batches.next().unwrap_or_default()).await
            }
        );
        (progress, nights) = (observed?, next?);
        for finding in progress.findings.confirmed.drain(..) {
            rows.push(finding_row(machine.id, &finding, Standing::Confirmed));
        }
        for finding in progress.findings.added.drain(..) {
            rows.push(finding_row(machine.id, &finding, Standing::Added));
        }
    }

    let Progress {
        mut monitor,
        mut findings,
    } = progress;
    let seen: Vec<SeriesId> = findings.suspected.keys().copied().collect();
    let outdated = sql(
        "DELETE FROM changes WHERE machine_id = ? AND incident IS NULL AND suspected AND series_id IN ?",
    );
    outdated.bind(machine.id).bind(&seen[..]).run(tx).await?;
    for finding in findings.suspected.values().flatten() {
        rows.push(finding_row(machine.id, finding, Standing::Suspected));
    }
    rows.insert(tx).await?;
    for (&(_, run), now) in &findings.revised {
        revise_change(tx, run, now).await?;
    }
    for (disturbed, runs) in [(true, &findings.disturbed), (false, &findings.explained)] {
        sql("UPDATE runs SET disturbed = ? WHERE id IN ?")
            .bind(disturbed)
            .bind(&runs[..])
            .run(tx)
            .await?;
    }
    let verdicts = Verdicts::load(tx, machine, timeline).await?;
    verdicts
        .join(tx, &series, &mut findings.incidents, replay)
        .await?;
    incidents::save(
        tx,
        machine.id,
        timeline,
        &series,
        &findings.incidents,
        replay,
    )
    .await?;
    monitor.forget_ended(&catalog);
    verdicts.settle(tx).await?;
    let budgets = settings.budgets.clone();
    let (nodes, notices, monitor) = compute(move || {
        (
            monitor.nodes(),
            monitor.notices(&catalog, &budgets),
            monitor,
        )
    })
    .await?;
    notices::save(tx, machine.id, &nodes, &notices, &timeline.news()).await?;
    save_monitor(tx, machine.id, monitor).await
}

/// The saved monitor and the series that it needs, if it can go on with the new nights.
async fn resume(
    tx: &mut Conn,
    machine: &Machine,
    timeline: &Timeline,
) -> Result<Option<(Monitor, Vec<SeriesInfo>)>, StoreError> {
    let Some(monitor) = load_monitor(tx, machine.id).await? else {
        return Ok(None);
    };
    let Some(mut needed) = monitor.remembered_series() else {
        return Ok(Some((
            monitor,
            series_of_machine(tx, machine.id, &machine.name).await?,
        )));
    };
    let runs: Vec<RunKey> = timeline
        .nights(false)
        .iter()
        .map(|entry| entry.id)
        .collect();
    let query =
        sql("SELECT DISTINCT series_id FROM points WHERE run_id BETWEEN ? AND ? AND run_id IN ?")
            .bind(runs.iter().copied().min())
            .bind(runs.iter().copied().max());
    let measured: Vec<SeriesId> = query.bind(&runs[..]).column(tx).await?;
    if !measured.iter().all(|&series| monitor.can_take(series)) {
        return Ok(None);
    }
    needed.extend(measured);
    Ok(Some((
        monitor,
        series_with_ids(tx, &needed, &machine.name).await?,
    )))
}

fn batches<'a>(entries: &'a [&'a Entry]) -> Vec<&'a [&'a Entry]> {
    let mut points = 0;
    let full = |entry: &&Entry| {
        points += entry.points;
        let full = points >= BATCH_POINTS;
        if full {
            points = 0;
        }
        full
    };
    entries.split_inclusive(full).collect()
}

async fn load_nights(
    tx: &mut Conn,
    machine: MachineId,
    entries: &[&Entry],
) -> Result<Vec<(Night, Circumstances)>, StoreError> {
    if entries.is_empty() {
        return Ok(Vec::new());
    }
    let keys: Vec<RunKey> = entries.iter().map(|entry| entry.id).collect();
    // The range keeps Postgres on the index even before it has statistics, as after an import.
    let query = sql(
        "SELECT run_id, series_id, value FROM points WHERE run_id BETWEEN ? AND ? AND run_id IN ?",
    )
    .bind(keys.iter().copied().min())
    .bind(keys.iter().copied().max());
    let mut points: Vec<(RunKey, SeriesId, f64)> = query.bind(&keys[..]).all(tx).await?;
    points.sort_by_key(|&(run, series, _)| (run, series));
    let mut circumstances = load_circumstances(tx, machine, &keys).await?;
    let night = |entry: &&Entry| {
        let of_run = points[points.partition_point(|point| point.0 < entry.id)..].iter();
        Night {
            run: entry.id,
            time: time::local(entry.at, entry.utc_offset),
            values: of_run
                .take_while(|point| point.0 == entry.id)
                .map(|point| (point.1, point.2))
                .collect(),
        }
    };
    let nights = entries.iter().map(|entry| {
        (
            night(entry),
            circumstances.remove(&entry.id).unwrap_or_default(),
        )
    });
    Ok(nights.collect())
}

async fn load_circumstances(
    tx: &mut Conn,
    machine: MachineId,
    runs: &[RunKey],
) -> Result<HashMap<RunKey, Circumstances>, StoreError> {
    let damaged = StoreError::encoding("a stored run");
    let mut all: HashMap<RunKey, Circumstances> = HashMap::new();
    let query = sql("SELECT id, revisions, environment FROM runs WHERE id IN ?").bind(runs);
    for (run, revisions, facts) in query.all::<(RunKey, String, String)>(tx).await? {
        let circumstances = all.entry(run).or_default();
        circumstances.revisions = serde_json::from_str(&revisions).map_err(&damaged)?;
        circumstances.facts = serde_json::from_str(&facts).map_err(&damaged)?;
    }
    let query = sql("SELECT run_id, test, parameters FROM results
         WHERE run_id BETWEEN ? AND ? AND run_id IN ? AND passed AND parameters IS NOT NULL")
    .bind(runs.iter().copied().min())
    .bind(runs.iter().copied().max())
    .bind(runs);
    for (run, test, parameters) in query.all::<(RunKey, String, String)>(tx).await? {
        let parameters = serde_json::from_str(&parameters).map_err(&damaged)?;
        all.entry(run)
            .or_default()
            .parameters
            .insert(test, parameters);
    }
    let query = sql("SELECT confirmed_run_id, run_id, origin_series FROM incidents
         WHERE machine_id = ? AND status = 'expected' AND alerted_run_id IS NULL AND confirmed_run_id IN ?");
    for (run, first, series) in query
        .bind(machine)
        .bind(runs)
        .all::<(RunKey, RunKey, String)>(tx)
        .await?
    {
        let series: SeriesInfo = serde_json::from_str(&series).map_err(&damaged)?;
        all.entry(run)
            .or_default()
            .accepted
            .insert(series.test, first);
    }
    Ok(all)
}

/// The saved monitor, unless there is none that this release can read.
async fn load_monitor(tx: &mut Conn, machine: MachineId) -> Result<Option<Monitor>, StoreError> {
    let query = sql("SELECT state FROM monitors WHERE machine_id = ? AND version = ?");
    let Some((state,)) = query
        .bind(machine)
        .bind(Monitor::VERSION)
        .optional::<(Vec<u8>,)>(tx)
        .await?
    else {
        return Ok(None);
    };
    compute(move || postcard::from_bytes(&state).ok()).await
}

async fn save_monitor(
    tx: &mut Conn,
    machine: MachineId,
    monitor: Monitor,
) -> Result<(), StoreError> {
    let state = compute(move || postcard::to_stdvec(&monitor)).await?;
    sql(
        "INSERT INTO monitors (machine_id, version, state) VALUES (?, ?, ?)
         ON CONFLICT (machine_id) DO UPDATE SET version = excluded.version, state = excluded.state",
    )
    .bind(machine)
    .bind(Monitor::VERSION)
    .bind(state.map_err(StoreError::encoding("the state of detection"))?)
    .run(tx)
    .await?;
    Ok(())
}
