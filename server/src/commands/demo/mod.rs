//! `crevasse demo`: the real solver, collector, API and dashboard, on simulated dates.

mod nights;
mod place;
mod repository;
mod summary;

use std::io::{self, Write};
use std::path::PathBuf;

use crevasse_dashboard::Links;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use self::nights::Nights;
use self::place::Place;
use super::serve::{DEFAULT_ADDRESS, listen, stop_on_signal};
use super::{Exit, Failure, Outcome};
use crate::http;
use crate::store::Role;

#[derive(clap::Args)]
pub(super) struct Args {
    /// End once the data is in, instead of serving the dashboard
    #[arg(long)]
    exit: bool,
    /// How many nights to simulate
    #[arg(long, default_value_t = 40, value_parser = clap::value_parser!(u32).range(27..=400))]
    nights: u32,
    /// Leave out the OpenCL test even if there is a device
    #[arg(long)]
    no_opencl: bool,
    /// The address to listen on [default: 127.0.0.1:8080, or a free port]
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<String>,
    /// The demo's folder, where an earlier demo is replaced [default: demo in your data folder]
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
    /// A database that holds nothing but demos [default: an SQLite file in the demo's folder]
    #[arg(long, value_name = "URL", env = "DATABASE_URL", hide_env_values = true)]
    database: Option<String>,
}

pub(super) async fn run(args: Args) -> Outcome {
    let listener = match &args.listen {
        Some(address) => listen(address).await?,
        None => match TcpListener::bind(DEFAULT_ADDRESS).await {
            Ok(listener) => listener,
            Err(_) => listen("127.0.0.1:0").await?,
        },
    };
    let url = format!("http://{}", listener.local_addr()?);
    let place = Place::prepare(args.dir.as_deref(), args.database.as_deref()).await?;
    let stop = stop_on_signal()?;
    let show = async {
        let shown = show(&args, &place, &url, &stop).await;
        if args.exit || shown.is_err() {
            stop.cancel();
        }
        shown
    };
    let serve = async {
        let served = http::serve(listener, place.store.clone(), stop.clone()).await;
        stop.cancel();
        served
    };
    let (served, shown) = tokio::join!(serve, show);
    place.store.close().await;
    served?;
    shown.map(|()| Exit::Done)
}

async fn show(
    args: &Args,
    place: &Place,
    url: &str,
    stop: &CancellationToken,
) -> Result<(), Failure> {
    let (_, token) = place
        .store
        .create_token(&place.project, "demo", Role::Write)
        .await?;
    let nights = Nights::plan(args.nights, !args.no_opencl);
    let culprit = nights.run(place, url, &token, stop).await?;

    let links = Links::server(url, &place.project);
    let mut text = summary::of(place, &nights, &culprit, (!args.exit).then_some(&links)).await?;
    text += &match args.exit {
        true => format!(
            "\nTo see it in the dashboard:\n  {}\n",
            place.serve_command()
        ),
        false => format!(
            "\nDashboard: {}\nTo try triage, log in there with the token {token}\nCtrl-C ends the demo.\n",
            links.overview()
        ),
    };
    // A demo whose output nobody reads should serve all the same.
    let _ = io::stdout().write_all(text.as_bytes());
    Ok(())
}
