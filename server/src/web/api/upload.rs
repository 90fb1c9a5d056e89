//! `POST /api/v1/runs`, in bounded memory however many come at once.

use std::io::Read;
use std::sync::LazyLock;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, header};
use crevasse_model::Run;
use flate2::bufread::MultiGzDecoder;
use rayon::{ThreadPool, ThreadPoolBuilder};
use serde::{Deserialize, Serialize};
use tokio::sync::OwnedSemaphorePermit;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::Routes;
use super::extract::{Dashboard, Json, Query, parse};
use super::shape::{Shape, bad_gzip};
use crate::store::{Arrival, Role, Stored, compute};
use crate::web::http::body::Incoming;
use crate::web::http::upload_memory::{SHARES, UploadMemory, reserve};
use crate::web::http::{App, Error, Viewer, limits};

/// The one thread that parses. malloc keeps freed memory for the thread that asked for it, so
/// with many the process would grow by a parsed run for each, although they take turns.
static PARSER: LazyLock<Option<ThreadPool>> =
    LazyLock::new(|| ThreadPoolBuilder::new().num_threads(1).build().ok());

pub(super) fn routes() -> Routes {
    Routes::new().routes(routes!(upload_run))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Options {
    /// Store the run as history: it is analysed, but there is no report and no mail.
    #[serde(default)]
    history: bool,
    /// Store the run in place of one with its id and other content. Needs the role admin.
    #[serde(default)]
    replace: bool,
    /// The project, which must be the token's.
    project: Option<String>,
}

/// A run that is safely stored.
#[derive(Serialize, ToSchema)]
struct Receipt {
    /// The run's own id.
    id: String,
    /// Its number in the store.
    key: i64,
    /// False if the same run was there already.
    created: bool,
    /// Its page in the dashboard.
    url: String,
}

/// Store a run in the token's project.
///
/// The answer comes after the commit, and sending a run again is safe. The body may be compressed
/// with `Content-Encoding: gzip`. Analysis follows in the background.
#[utoipa::path(post, path = "/api/v1/runs", tag = "runs", params(Options), request_body = Run, responses(
    (status = CREATED, description = "Stored", body = Receipt),
    (status = OK, description = "Already there", body = Receipt),
))]
async fn upload_run(
    State(app): State<App>,
    viewer: Viewer,
    dashboard: Dashboard,
    Query(options): Query<Options>,
    headers: HeaderMap,
    body: Body,
) -> Result<(StatusCode, Json<Receipt>), Error> {
    let role = if options.replace {
        Role::Admin
    } else {
        Role::Write
    };
    let project = viewer.token(role)?.project.clone();
    check_project(&project, options.project.as_deref())?;
    let arrival = match options.history {
        true => Arrival::History,
        false => Arrival::Live,
    };
    let links = dashboard.links(&project);
    let upload = Upload::receive(&app.uploads, &headers, body).await?;
    // In a task of its own, which keeps its reservation until the memory is free, even if the client leaves.
    let stored = tokio::spawn(upload.store(app, project, arrival, options.replace)).await;
    let Stored { key, id, created } = stored.map_err(Error::internal)??;
    let status = match created {
        true => StatusCode::CREATED,
        false => StatusCode::OK,
    };
    let url = links.run(key);
    Ok((
        status,
        Json(Receipt {
            id,
            key,
            created,
            url,
        }),
    ))
}

fn check_project(ours: &str, named: Option<&str>) -> Result<(), Error> {
    match named.filter(|named| *named != ours) {
        Some(other) => {
            let message = format!("this token is for the project `{ours}`, not `{other}`");
            Err(Error::forbidden(message).at("project"))
        }
        None => Ok(()),
    }
}

/// A body as it was sent.
struct Upload {
    bytes: Vec<u8>,
    gzip: bool,
    _reservation: Option<OwnedSemaphorePermit>,
}

impl Upload {
    async fn receive(
        memory: &UploadMemory,
        headers: &HeaderMap,
        body: Body,
    ) -> Result<Self, Error> {
        let encoding = headers.get(header::CONTENT_ENCODING);
        let gzip = match encoding
            .map(|name| name.as_bytes().to_ascii_lowercase())
            .as_deref()
        {
            None | Some(b"identity") => false,
            Some(b"gzip" | b"x-gzip") => true,
            Some(_) => {
                let status = StatusCode::UNSUPPORTED_MEDIA_TYPE;
                let message = "send gzip or plain JSON";
                return Err(Error::new(status, "unsupported", message).at("Content-Encoding"));
            }
        };
        // Memory is reserved only once the body proves large. So a small run never waits behind a
        // slow upload, and a client cannot hold memory just by announcing a large body.
        let mut incoming = Incoming::new(body, limits::RUN_BYTES)?;
        let reservation = match incoming.read_past(limits::SMALL_BODY_BYTES).await? {
            true => None,
            false => Some(reserve(&memory.received, incoming.most()).await?),
        };
        let bytes = incoming.finish().await?;
        Ok(Self {
            gzip: gzip || bytes.starts_with(&[0x1f, 0x8b]),
            bytes,
            _reservation: reservation,
        })
    }

    async fn store(
        self,
        app: App,
        project: String,
        arrival: Arrival,
        replace: bool,
    ) -> Result<Stored, Error> {
        let measuring = reserve(&app.uploads.parsed, 1).await?;
        let (shape, upload) = compute(move || (self.measure(), self)).await?;
        drop(measuring);
        let shape = shape?;

        let shares = (shape.share() * SHARES as f64).ceil() as usize;
        let _reservation = reserve(&app.uploads.parsed, shares).await?;
        let parse = move || upload.parse(shape.bytes);
        let run = compute(|| match &*PARSER {
            Some(thread) => thread.install(parse),
            None => parse(),
        });
        let run = run.await??;
        check_project(&project, run.project.as_deref())?;
        let machine = run.machine.clone();
        let stored = match replace {
            true => app.store.replace_run(&project, run, arrival).await?,
            false => app.store.add_run(&project, run, arrival).await?,
        };
        tracing::info!(
            project,
            machine,
            run = stored.id,
            created = stored.created,
            "upload"
        );
        app.analyse_soon();
        Ok(stored)
    }

    /// Decompresses without keeping anything, so that a bomb costs no memory.
    fn measure(&self) -> Result<Shape, Error> {
        match self.gzip {
            true => Shape::of(MultiGzDecoder::new(&self.bytes[..])),
            false => Shape::of(&self.bytes[..]),
        }
    }

    fn parse(self, length: usize) -> Result<Run, Error> {
        if !self.gzip {
            return parse(&self.bytes);
        }
        let mut text = Vec::with_capacity(length);
        let mut decoder = MultiGzDecoder::new(&self.bytes[..]);
        decoder.read_to_end(&mut text).map_err(bad_gzip)?;
        parse(&text)
    }
}
