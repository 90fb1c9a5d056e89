//! Changes and incidents follow the stored runs, however those arrive.

use crevasse::store::{
    AliasKind, Arrival, ChangeFilter, NewAlias, NewMute, Page, Status, Store, Triage,
};
use crevasse_model::series::histories;
use crevasse_model::{Kind, Policy, Run, analyze_all};

use crate::support::{
    TestDb, all_changes, all_incidents, day, history, machine_ids, night, noise, values_of,
};

on_both!(
    any_order_of_arrival_equals_a_fresh_analysis,
    history_is_not_due_but_news_is,
    a_suspicion_lasts_until_the_next_point,
    triage_survives_a_rebuild_and_a_new_method,
    an_excluded_run_takes_its_change_along,
    an_alias_joins_histories_and_parts_them_again,
    a_mute_covers_an_incident_until_its_day,
    a_lost_monitor_is_made_again,
);

/// Sixty nights of three series that change at different times; one has gaps.
fn eventful() -> Vec<Run> {
    let one = |n: u64| {
        let mut values = vec![
            (
                "a",
                "Total",
                if (20..40).contains(&n) { 13.0 } else { 10.0 } * noise(n),
            ),
            (
                "a",
                "Fill",
                if (20..40).contains(&n) { 7.0 } else { 4.0 } * noise(n + 100),
            ),
        ];
        if n % 4 != 1 {
            values.push((
                "b",
                "Total",
                if n < 31 { 5.0 } else { 4.0 } * noise(n + 200),
            ));
        }
        night(n, &values)
    };
    (0..60).map(one).collect()
}

async fn add_each(store: &Store, runs: impl IntoIterator<Item = Run>) {
    for run in runs {
        store.add_run("p", run, Arrival::Live).await.unwrap();
        store.analyse().await.unwrap();
    }
}

async fn import(store: &Store, runs: Vec<Run>) {
    store.add_runs("p", runs, Arrival::History).await.unwrap();
    store.analyse().await.unwrap();
}

async fn any_order_of_arrival_equals_a_fresh_analysis(db: TestDb) {
    let runs = eventful();
    let series = histories(&runs, None).series;
    let mut fresh = Vec::new();
    for (series, analysis) in series.iter().zip(analyze_all(&series, &Policy::default())) {
        for change in analysis.changes {
            let first = series.points[change.index].time;
            let confirmed = series.points[change.confirmed].time;
            fresh.push(format!(
                "{} {} {first} {confirmed} {:?}",
                series.info.test, series.info.metric, change.ratio
            ));
        }
    }
    fresh.sort();
    assert!(fresh.len() >= 5);

    let store = db.store().await;
    let shuffled: Vec<Run> = (0..60).map(|n| runs[n * 37 % 60].clone()).collect();
    let mut incidents = Vec::new();
    for (project, order, batch) in [
        ("nightly", &runs, 1),
        ("at once", &runs, 60),
        ("shuffled", &shuffled, 7),
    ] {
        for batch in order.chunks(batch) {
            store
                .add_runs(project, batch.to_vec(), Arrival::Live)
                .await
                .unwrap();
            store.analyse().await.unwrap();
        }
        let mut changes = all_changes(&store).await;
        changes.retain(|change| change.series.project == project);
        store.resize(&mut changes).await.unwrap();
        let mut found: Vec<String> = changes
            .iter()
            .map(|c| {
                let info = &c.series.info;
                format!(
                    "{} {} {} {} {:?}",
                    info.test, info.metric, c.run.time, c.confirmed.time, c.finding.ratio
                )
            })
            .collect();
        found.sort();
        assert_eq!(found, fresh, "{project}");
        let of_project = all_incidents(&store)
            .await
            .into_iter()
            .filter(|incident| incident.project == project);
        let outline = of_project.map(|i| {
            (
                i.run.time,
                i.kind,
                i.changes,
                i.recovered.map(|run| run.time),
                i.origin_series.metric,
            )
        });
        incidents.push(outline.collect::<Vec<_>>());
    }
    assert_eq!(incidents[0], incidents[1]);
    assert_eq!(incidents[0], incidents[2]);
    assert!(store.awaiting_analysis().await.unwrap().is_empty());
}

async fn history_is_not_due_but_news_is(db: TestDb) {
    let store = db.store().await;
    let mut runs = history(&[(15, 1.0), (15, 1.5), (10, 2.5)]);
    let news = runs.split_off(30);
    import(&store, runs).await;
    add_each(&store, news).await;
    let due = async || {
        let alerted = all_incidents(&store)
            .await
            .into_iter()
            .filter(|incident| incident.alerted.is_some());
        alerted
            .map(|incident| (incident.run.time, incident.alert_due))
            .collect::<Vec<_>>()
    };
    assert_eq!(due().await, [(day(30), true), (day(15), false)]);
    store.rebuild(None).await.unwrap();
    assert_eq!(due().await, [(day(30), true), (day(15), false)]);
}

async fn a_suspicion_lasts_until_the_next_point(db: TestDb) {
    let store = db.store().await;
    let mut runs = history(&[(20, 1.0), (8, 2.0)]);
    let later = runs.split_off(21);
    import(&store, runs).await;
    let filter = ChangeFilter {
        suspected: true,
        ..ChangeFilter::default()
    };
    let machines = machine_ids(&store).await;
    let suspected = async || {
        let changes = store
            .changes(&machines, &filter, Page::ALL)
            .await
            .unwrap()
            .items;
        changes
            .iter()
            .map(|change| change.run.time)
            .collect::<Vec<_>>()
    };
    assert_eq!(suspected().await, [day(20)]);

    let mut other_suite = night(20, &[("gpu", "Total", 1.0)]);
    other_suite.id = "other".into();
    other_suite.time += chrono::Duration::hours(1);
    add_each(&store, [other_suite]).await;
    assert_eq!(suspected().await, [day(20)]);

    add_each(&store, later).await;
    assert!(!suspected().await.contains(&day(20)));
    assert!(
        all_changes(&store)
            .await
            .iter()
            .any(|change| change.run.time == day(20))
    );
}

async fn triage_survives_a_rebuild_and_a_new_method(db: TestDb) {
    let store = db.store().await;
    import(&store, eventful()).await;
    let is_ours =
        |i: &crevasse::store::IncidentRecord| i.run.time == day(20) && i.kind == Kind::Regression;
    let id = all_incidents(&store)
        .await
        .into_iter()
        .find(is_ours)
        .unwrap()
        .id;
    let triage = Triage {
        status: Some(Status::Expected),
        note: "more physics".into(),
        link: None,
    };
    store.triage(id, &triage, "kim").await.unwrap();
    let script = Triage {
        link: Some("javascript://%0aalert(1)".into()),
        ..Triage::default()
    };
    assert!(
        store
            .triage(id, &script, "kim")
            .await
            .unwrap_err()
            .to_string()
            .starts_with("link")
    );

    store.rebuild(Some("p")).await.unwrap();
    let store = db.store_with("[detection]\nmethod = 'robust'").await;
    store.analyse().await.unwrap();
    let incident = all_incidents(&store)
        .await
        .into_iter()
        .find(is_ours)
        .unwrap();
    assert_eq!((incident.id, incident.status), (id, Status::Expected));
    let log = store.triage_log(id).await.unwrap();
    assert_eq!(
        (log.len(), &*log[0].note, &*log[0].author),
        (1, "more physics", "kim")
    );
}

async fn an_excluded_run_takes_its_change_along(db: TestDb) {
    let store = db.store().await;
    import(&store, history(&[(15, 1.0), (4, 2.0)])).await;
    let incident = all_incidents(&store)
        .await
        .into_iter()
        .find(|i| i.run.time == day(15))
        .unwrap();
    store
        .triage(
            incident.id,
            &Triage {
                note: "bad node".into(),
                ..Triage::default()
            },
            "kim",
        )
        .await
        .unwrap();
    let bad: Vec<i64> = (0..4).map(|n| incident.run.key + n).collect();
    for &key in &bad {
        store.exclude_run(key, "kim", "bad node").await.unwrap();
    }
    store.analyse().await.unwrap();
    assert_eq!(values_of(&store, "solve", "Total Time").await.len(), 15);
    assert!(
        all_changes(&store)
            .await
            .iter()
            .all(|change| change.run.time < day(15))
    );
    assert!(store.incident(incident.id).await.unwrap().withdrawn);
    assert_eq!(
        store.run(bad[0]).await.unwrap().excluded.unwrap().reason,
        "bad node"
    );

    for &key in &bad {
        store.include_run(key).await.unwrap();
    }
    store.analyse().await.unwrap();
    assert_eq!(store.incident(incident.id).await.unwrap(), incident);
}

async fn an_alias_joins_histories_and_parts_them_again(db: TestDb) {
    let store = db.store().await;
    let renamed = |n| match n {
        ..15 => night(n, &[("old", "m", noise(n)), ("old", "memory", 5.0)]),
        _ => night(n, &[("new", "m", 2.0 * noise(n))]),
    };
    let mut runs: Vec<Run> = (0..25).map(renamed).collect();
    runs.iter_mut()
        .take(15)
        .for_each(|run| run.results[0].measurements[1].unit = "MiB".into());
    import(&store, runs).await;
    let joined = async || {
        all_changes(&store)
            .await
            .iter()
            .any(|change| change.run.time == day(15))
    };
    assert!(!joined().await);

    let project = store.project("p").await.unwrap();
    let alias = async |kind, from: &str, to: &str| {
        store
            .add_alias(
                &project,
                &NewAlias {
                    kind,
                    from: from.into(),
                    to: to.into(),
                },
                "kim",
            )
            .await
    };
    let id = alias(AliasKind::Test, "old", "new").await.unwrap().id;
    store.analyse().await.unwrap();
    assert_eq!(values_of(&store, "new", "m").await.len(), 25);
    assert!(values_of(&store, "old", "m").await.is_empty());
    assert!(joined().await);
    for (kind, from, to, why) in [
        (AliasKind::Test, "new", "old", "leads back"),
        (AliasKind::Test, "typo", "new", "no test `typo`"),
        (AliasKind::Metric, "memory", "m", "MiB"),
    ] {
        let refusal = alias(kind, from, to).await.unwrap_err().to_string();
        assert!(refusal.contains(why), "{refusal}");
    }

    store.remove_alias(&project, id).await.unwrap();
    store.analyse().await.unwrap();
    assert_eq!(values_of(&store, "old", "m").await.len(), 15);
    assert!(!joined().await);
}

async fn a_mute_covers_an_incident_until_its_day(db: TestDb) {
    let store = db.store().await;
    import(&store, history(&[(15, 1.0), (8, 2.0)])).await;
    let incident = all_incidents(&store)
        .await
        .into_iter()
        .find(|i| i.run.time == day(15))
        .unwrap();
    let project = store.project("p").await.unwrap();
    let muted = async |n| {
        let mutes = store.mutes(&project).await.unwrap();
        store
            .is_muted(&incident, &mutes, day(n).date_naive())
            .await
            .unwrap()
    };
    for (test, covers) in [("other*", false), ("sol?e", true)] {
        let machine = "*".into();
        let metric = "Total*".into();
        let until = day(20).date_naive();
        let mute = NewMute {
            machine,
            test: test.into(),
            metric,
            until,
            reason: String::new(),
        };
        store.add_mute(&project, &mute, "kim").await.unwrap();
        assert_eq!(muted(20).await, covers);
    }
    assert!(!muted(21).await);
}

async fn a_lost_monitor_is_made_again(db: TestDb) {
    let store = db.store().await;
    let mut runs = history(&[(15, 1.0), (8, 2.0)]);
    let later = runs.split_off(16);
    import(&store, runs).await;
    db.execute("UPDATE monitors SET version = 0").await;
    add_each(&store, later).await;
    let at_step = all_changes(&store)
        .await
        .into_iter()
        .filter(|change| change.run.time == day(15));
    assert_eq!(at_step.count(), 1);
}
