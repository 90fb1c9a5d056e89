//! Too much, too deep and too slow, against a real process with little memory.

use std::process::Command;
use std::time::Duration;

use crevasse::store::Role;
use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::{gzip, refused, status};
use crate::support::{Client, Process, TestDb, eventually, night};

const MIB: usize = 1 << 20;

/// A server that dies if it asks for more than 400 MiB, and a token for it.
async fn capped(db: &TestDb) -> (Process, String) {
    let created = db
        .store()
        .await
        .create_token("ice", "tester", Role::Write)
        .await;
    let mut command = Command::new("sh");
    command.args([
        "-c",
        r#"ulimit -d 409600 && exec "$0" serve --listen 127.0.0.1:0"#,
    ]);
    command
        .arg(env!("CARGO_BIN_EXE_crevasse"))
        .current_dir(db.folder.path());
    command
        .env_clear()
        .env("HOME", db.folder.path())
        .env("DATABASE_URL", &db.url);
    // Stacks count against the cap, so their number must not follow the machine's cores.
    command
        .env("TOKIO_WORKER_THREADS", "2")
        .env("RAYON_NUM_THREADS", "2");
    (Process::spawn(db, &mut command), created.unwrap().1)
}

async fn send(server: &Client, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(server.address()).await.unwrap();
    stream.write_all(text.as_bytes()).await.unwrap();
    stream
}

/// An upload of which only the headers are sent.
pub(super) async fn upload_head(server: &Client, token: &str, headers: &str) -> TcpStream {
    let start = "POST /api/v1/runs HTTP/1.1\r\nhost: localhost\r\nconnection: close";
    send(
        server,
        &format!("{start}\r\nauthorization: Bearer {token}\r\n{headers}\r\n\r\n"),
    )
    .await
}

/// All that the server says before it hangs up.
pub(super) async fn answer(mut stream: impl AsyncReadExt + Unpin) -> String {
    let mut text = Vec::new();
    let read = tokio::time::timeout(Duration::from_secs(120), stream.read_to_end(&mut text));
    // A reset is a way of hanging up too.
    let _ = read.await.expect("the server never hung up");
    String::from_utf8_lossy(&text).into_owned()
}

#[tokio::test(flavor = "multi_thread")]
async fn input_past_a_limit_is_refused() {
    let db = TestDb::sqlite();
    let (server, token) = capped(&db).await;
    let post = || server.post("/api/v1/runs").bearer_auth(&token);

    // Refused on its word, with no byte of the body sent.
    let huge = upload_head(&server, &token, "content-length: 50000000000").await;
    assert!(answer(huge).await.starts_with("HTTP/1.1 413"));
    let stranger = upload_head(&server, "crv_wrong", "content-length: 1000").await;
    assert!(answer(stranger).await.starts_with("HTTP/1.1 401"));

    let mut endless = upload_head(&server, &token, "transfer-encoding: chunked").await;
    let chunk = format!("{MIB:x}\r\n{}\r\n", " ".repeat(MIB));
    for _ in 0..33 {
        endless.write_all(chunk.as_bytes()).await.unwrap();
    }
    assert!(answer(endless).await.starts_with("HTTP/1.1 413"));

    let bomb = gzip(&vec![b' '; MIB]).repeat(1024);
    let tiny_objects = format!(r#"{{"results":[{}"#, r#"{"test":""},"#.repeat(2 * MIB));
    let deep = r#"{"a":"#.repeat(100_000);
    for (body, status, cause) in [
        (bomb, 413, "once decompressed"),
        (tiny_objects.into(), 413, "JSON objects"),
        (deep.into(), 400, "16 deep"),
    ] {
        let message = refused(post().body(body), status, None).await;
        assert!(message.contains(cause), "{message}");
    }
    refused(server.post("/login").body(vec![b'a'; MIB]), 413, None).await;
    assert_eq!(
        status(server.get("/").header("cookie", "a".repeat(MIB / 4))).await,
        431
    );

    assert_eq!(server.upload(&token, &night(0, &[])).await.status(), 201);
}

#[tokio::test(flavor = "multi_thread")]
async fn large_uploads_take_turns() {
    let db = TestDb::sqlite();
    let (server, token) = capped(&db).await;
    // 600 MiB in all. Each is read whole, and only then found to be nested too deep.
    let body = axum::body::Bytes::from(vec![b'['; 30 * MIB]);
    let post = |_| {
        status(
            server
                .post("/api/v1/runs")
                .bearer_auth(&token)
                .body(body.clone()),
        )
    };
    assert_eq!(join_all((0..20).map(post)).await, [400; 20]);

    // A few kilobytes each, and 70 MB once parsed; only then are they found to be invalid.
    let results = [r#"{"test":"","parameters":{"a":1}}"#]
        .repeat(99_000)
        .join(",");
    let run = format!(r#"{{"machine":"m","time":"2024-01-01T00:00:00Z","results":[{results}]}}"#);
    let body = gzip(run.as_bytes());
    let post = |_| {
        status(
            server
                .post("/api/v1/runs")
                .bearer_auth(&token)
                .body(body.clone()),
        )
    };
    // On a loaded machine some may wait too long for their turn.
    let statuses = join_all((0..8).map(post)).await;
    assert!(statuses.contains(&422) && statuses.iter().all(|status| matches!(status, 422 | 503)));
    assert_eq!(server.upload(&token, &night(0, &[])).await.status(), 201);
}

#[tokio::test(flavor = "multi_thread")]
async fn slow_clients_are_cut_off_and_delay_nobody() {
    let db = TestDb::sqlite();
    let (server, token) = capped(&db).await;
    let silent = send(&server, "").await;
    let half_a_head = send(&server, "GET / HTTP/1.1\r\nhost: loc").await;
    let form = "POST /login HTTP/1.1\r\nhost: localhost\r\ncontent-length: 100\r\n\r\ntoken=";
    let mut late = vec![send(&server, form).await];
    for _ in 0..10 {
        late.push(upload_head(&server, &token, "content-length: 30000000").await);
    }
    let dripping = upload_head(&server, &token, "content-length: 100000").await;
    let (dripping, mut tap) = dripping.into_split();
    tokio::spawn(async move {
        while tap.write_all(b" ").await.is_ok() {
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    });

    assert_eq!(server.upload(&token, &night(0, &[])).await.status(), 201);
    assert!(answer(dripping).await.starts_with("HTTP/1.1 408"));
    for stream in late {
        assert!(answer(stream).await.starts_with("HTTP/1.1 408"));
    }
    assert_eq!([answer(silent).await, answer(half_a_head).await], ["", ""]);
}

#[tokio::test(flavor = "multi_thread")]
async fn connections_past_the_limit_are_turned_away() {
    let db = TestDb::sqlite();
    let (server, _) = capped(&db).await;
    let mut idle = Vec::new();
    for _ in 0..512 {
        idle.push(send(&server, "").await);
    }
    let refusal = answer(send(&server, "").await).await;
    assert!(
        refusal.starts_with("HTTP/1.1 503") && refusal.contains("retry-after"),
        "{refusal}"
    );
    drop(idle);
    let healthy = async || {
        server
            .get("/healthz")
            .send()
            .await
            .ok()?
            .error_for_status()
            .ok()
    };
    eventually("room for a connection", healthy).await;
}
