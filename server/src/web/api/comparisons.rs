//! Paired comparisons, in the words of `crevasse compare`.

use axum::extract::State;
use chrono::NaiveDate;
use crevasse_model::Time;
use crevasse_model::paired::Paired;
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Routes;
use super::extract::{Json, Path, Query};
use super::lists::{Days, List, Listed, Paging};
use crate::store::{Role, SeriesRecord};
use crate::views::compare::Compared;
use crate::web::http::{App, Error, Viewer};

pub(super) fn routes() -> Routes {
    Routes::new()
        .routes(routes!(list_comparisons))
        .routes(routes!(get_comparison))
        .routes(routes!(list_pairs))
}

/// A comparison that the configuration names, on one machine.
#[derive(Serialize, ToSchema)]
struct TrackedComparison {
    name: String,
    baseline: SeriesRecord,
    contender: SeriesRecord,
}

/// List the comparisons that the configuration tracks in a project.
#[utoipa::path(get, path = "/api/v1/projects/{project}/comparisons", tag = "comparisons",
    params(("project" = String, Path), Paging),
    responses((status = OK, description = "A page", body = List<TrackedComparison>)))]
async fn list_comparisons(
    State(app): State<App>,
    viewer: Viewer,
    Path(project): Path<String>,
    Query(paging): Query<Paging>,
) -> Listed<TrackedComparison> {
    let project = viewer.project(Role::Read, &project).await?;
    let tracked = app.store.tracked(&project.name).await?.into_iter();
    paging.cut(tracked.map(|tracked| TrackedComparison {
        name: tracked.name,
        baseline: tracked.baseline,
        contender: tracked.contender,
    }))
}

/// A contender's speedup over a baseline, through time.
#[derive(Serialize, ToSchema)]
struct Comparison {
    baseline: SeriesRecord,
    contender: SeriesRecord,
    /// The stretches between changes of the speedup, oldest first.
    segments: Vec<PairedSegment>,
}

/// A stretch of steady speedup.
#[derive(Serialize, ToSchema)]
struct PairedSegment {
    /// The day of the first pair.
    from: NaiveDate,
    /// The day of the last pair.
    to: NaiveDate,
    /// How many pairs it has.
    pairs: usize,
    /// Above one when the contender is better.
    speedup: f64,
    /// Its confidence interval, low then high; null for one pair.
    ci: Option<[f64; 2]>,
    /// The p-value against no speedup; null for one pair.
    p: Option<f64>,
}

/// Compare two series, named by their ids, night by night.
#[utoipa::path(get, path = "/api/v1/comparisons/{baseline}/{contender}", tag = "comparisons",
    params(("baseline" = i64, Path), ("contender" = i64, Path)),
    responses((status = OK, description = "The comparison", body = Comparison)))]
async fn get_comparison(
    State(app): State<App>,
    viewer: Viewer,
    Path(ids): Path<(i64, i64)>,
) -> Result<Json<Comparison>, Error> {
    let (baseline, contender, paired) = compare(&app, &viewer, ids).await?;
    let segments = paired.segments.iter().map(|segment| PairedSegment {
        from: segment.from,
        to: segment.to,
        pairs: segment.pairs,
        speedup: segment.speedup,
        ci: segment.ci,
        p: segment.p,
    });
    Ok(Json(Comparison {
        baseline,
        contender,
        segments: segments.collect(),
    }))
}

/// Both values on one day, in the baseline's unit.
#[derive(Serialize, ToSchema)]
struct Pair {
    /// The key of the baseline's run.
    run: i64,
    /// When that run started.
    #[schema(value_type = String, format = DateTime)]
    time: Time,
    baseline: f64,
    contender: f64,
    /// Above one when the contender is better.
    speedup: f64,
}

/// List the pairs behind a comparison, oldest first.
#[utoipa::path(get, path = "/api/v1/comparisons/{baseline}/{contender}/pairs", tag = "comparisons",
    params(("baseline" = i64, Path), ("contender" = i64, Path), Days, Paging),
    responses((status = OK, description = "A page", body = List<Pair>)))]
async fn list_pairs(
    State(app): State<App>,
    viewer: Viewer,
    Path(ids): Path<(i64, i64)>,
    Query(days): Query<Days>,
    Query(paging): Query<Paging>,
) -> Listed<Pair> {
    let (_, _, paired) = compare(&app, &viewer, ids).await?;
    let pairs = paired.pairs.iter().map(|pair| Pair {
        run: pair.run,
        time: pair.time,
        baseline: pair.baseline,
        contender: pair.contender,
        speedup: pair.speedup,
    });
    paging.cut(pairs.filter(|pair| days.contains(pair.time.date_naive())))
}

async fn compare(
    app: &App,
    viewer: &Viewer,
    (baseline, contender): (i64, i64),
) -> Result<(SeriesRecord, SeriesRecord, Paired), Error> {
    let store = &app.store;
    let baseline = store.series(baseline).await?;
    let contender = store.series(contender).await?;
    viewer.require(Role::Read, &baseline.project)?;
    viewer.require(Role::Read, &contender.project)?;
    let paired = Compared::load(store, &baseline, &contender).await?.paired;
    let paired = paired.map_err(|cause| Error::invalid("contender", cause))?;
    Ok((baseline, contender, paired))
}
