//! A server to test against: in this process, or a real one.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::ops::Deref;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use crevasse::store::{Arrival, Role, Store};
use crevasse_model::Run;
use reqwest::{Method, RequestBuilder, Response};
use serde_json::Value;
use tokio::net::TcpListener;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::TestDb;

/// Talks to one server. It follows no redirect and keeps no cookie.
#[derive(Clone)]
pub struct Client {
    /// Like `http://127.0.0.1:40123`.
    pub url: String,
    http: reqwest::Client,
}

impl Client {
    fn new(url: String) -> Self {
        let http = reqwest::Client::builder()
            .no_proxy()
            .tls_built_in_root_certs(false)
            .redirect(reqwest::redirect::Policy::none())
            .pool_max_idle_per_host(0);
        Self {
            url,
            http: http.build().unwrap(),
        }
    }

    /// Like `127.0.0.1:40123`.
    pub fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.url))
    }

    pub fn get(&self, path: &str) -> RequestBuilder {
        self.request(Method::GET, path)
    }

    pub fn post(&self, path: &str) -> RequestBuilder {
        self.request(Method::POST, path)
    }

    /// The body of a GET with no token, which must succeed.
    pub async fn text(&self, path: &str) -> String {
        let response = self.get(path).send().await.unwrap();
        let status = response.status();
        let text = response.text().await.unwrap();
        assert_eq!(status, 200, "{path}: {text}");
        text
    }

    /// The same, as JSON.
    pub async fn json(&self, path: &str) -> Value {
        serde_json::from_str(&self.text(path).await).unwrap()
    }

    pub async fn upload(&self, token: &str, run: &Run) -> Response {
        let request = self.post("/api/v1/runs").bearer_auth(token);
        request.json(run).send().await.unwrap()
    }

    /// Logs in through the form, and gives the value for a `Cookie` header.
    pub async fn log_in(&self, token: &str) -> String {
        let request = self.post("/login").form(&[("token", token)]);
        let response = request.send().await.unwrap();
        let cookie = response.headers()["set-cookie"].to_str().unwrap();
        cookie.split(';').next().unwrap().to_owned()
    }
}

/// A server inside the test, which stops when dropped.
pub struct Server {
    pub store: Store,
    client: Client,
    _stop: DropGuard,
}

impl Server {
    /// Starts on a free port with this text as its configuration.
    pub async fn start(db: &TestDb, config: &str) -> Self {
        let store = db.store_with(config).await;
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let client = Client::new(format!("http://{}", listener.local_addr().unwrap()));
        let stop = CancellationToken::new();
        tokio::spawn(crevasse::http::serve(listener, store.clone(), stop.clone()));
        Self {
            store,
            client,
            _stop: stop.drop_guard(),
        }
    }

    /// The secret of a new token, which is named `tester`.
    pub async fn token(&self, project: &str, role: Role) -> String {
        let created = self.store.create_token(project, "tester", role).await;
        created.unwrap().1
    }

    /// Stores runs as history and analyses them.
    pub async fn import(&self, project: &str, runs: Vec<Run>) {
        let stored = self.store.add_runs(project, runs, Arrival::History).await;
        assert!(stored.unwrap().iter().all(Result::is_ok));
        self.store.analyse().await.unwrap();
    }
}

impl Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

/// A real `crevasse serve`, which is killed (SIGKILL) when dropped.
pub struct Process {
    child: Child,
    client: Client,
    log: PathBuf,
}

impl Process {
    /// Starts on a free port with this text as its configuration.
    pub fn start(db: &TestDb, config: &str) -> Self {
        let path = scratch_file(db, "toml");
        fs::write(&path, config).unwrap();
        let mut command = db.command();
        command.args(["serve", "--listen", "127.0.0.1:0", "--config"]);
        Self::spawn(db, command.arg(path))
    }

    /// Starts a `serve` command of the caller's own, and waits until it names its address.
    pub fn spawn(db: &TestDb, command: &mut Command) -> Self {
        let log = scratch_file(db, "log");
        command
            .stdout(Stdio::piped())
            .stderr(File::create(&log).unwrap());
        let mut process = Self {
            child: command.spawn().unwrap(),
            client: Client::new(String::new()),
            log,
        };
        let mut line = String::new();
        let mut stdout = BufReader::new(process.child.stdout.take().unwrap());
        stdout.read_line(&mut line).unwrap();
        let url = line.trim().strip_prefix("Listening on ");
        process.client.url = url
            .unwrap_or_else(|| panic!("{}", process.log()))
            .to_owned();
        process
    }

    /// What it has written to standard error.
    pub fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// Sends SIGTERM.
    pub fn terminate(&self) {
        let kill = format!("kill -TERM {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Waits for it to end.
    pub async fn wait(&mut self) -> ExitStatus {
        eventually("the server's end", async || self.child.try_wait().unwrap()).await
    }
}

impl Deref for Process {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn scratch_file(db: &TestDb, extension: &str) -> PathBuf {
    let name = format!("server-{:x}.{extension}", getrandom::u64().unwrap());
    db.folder.path().join(name)
}

/// Asks until `look` gives something. The limit only keeps a broken test from hanging.
pub async fn eventually<T>(what: &str, mut look: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = look().await {
            return found;
        }
        assert!(start.elapsed().as_secs() < 120, "waited in vain for {what}");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}
