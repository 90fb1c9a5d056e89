//! Webhooks.

use std::sync::{Arc, Mutex};

use axum::extract::Path;
use axum::http::StatusCode;
use axum::routing::post;
use axum::{Json, Router};
use crevasse::store::MessageState;
use serde_json::Value;
use tokio::net::TcpListener;

use super::{Service, URL, tests};
use crate::support::{TestDb, eventually, reserve_port};

type Posts = Arc<Mutex<Vec<(String, Value)>>>;

/// A receiver that is busy at the first request to `flaky`, and knows no hook called `gone`.
async fn receiver() -> (String, Posts) {
    let posts = Posts::default();
    let seen = posts.clone();
    let handler = move |Path(name): Path<String>, Json(body): Json<Value>| async move {
        let mut seen = seen.lock().unwrap();
        let first = seen.iter().all(|(earlier, _)| *earlier != name);
        seen.push((name.clone(), body));
        match &*name {
            "gone" => (StatusCode::NOT_FOUND, "no /secret/gone here"),
            "flaky" if first => (StatusCode::SERVICE_UNAVAILABLE, ""),
            _ => (StatusCode::OK, "ok"),
        }
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/secret", listener.local_addr().unwrap());
    let routes = Router::new().route("/secret/{name}", post(handler));
    tokio::spawn(axum::serve(listener, routes).into_future());
    (url, posts)
}

#[tokio::test(flavor = "multi_thread")]
async fn webhooks_share_the_outbox_and_keep_their_urls_secret() {
    let ((url, posts), (_reserved, closed)) = (receiver().await, reserve_port());
    let hook = |name: &str, format: &str, url: &str| {
        format!("[[webhook]]\nname = '{name}'\nformat = '{format}'\nurl = '{url}/{name}'\n")
    };
    let config = [
        hook("chat", "slack", &url),
        hook("flaky", "json", &url),
        hook("gone", "json", &url),
        hook("down", "json", &format!("http://127.0.0.1:{closed}/secret")),
    ];
    let db = TestDb::sqlite();
    let service = Service::open(&db, &config.concat()).await;
    service.nightly(&[tests(0, &["!<!channel> & co"])]).await;
    let messages = eventually("the second attempt", async || {
        service.notifier.deliver_due().await.unwrap();
        Some(service.messages().await).filter(|messages| messages[2].sent.is_some())
    })
    .await;

    use MessageState::{Failed, Kept, Queued, Sent};
    let states: Vec<_> = messages.iter().map(|message| message.state).collect();
    assert_eq!(states, [Kept, Sent, Sent, Failed, Queued]);
    assert!(messages[4].error.is_some() && !format!("{messages:?}").contains("secret"));

    let posts = posts.lock().unwrap();
    let to = |name: &str| -> Vec<&Value> {
        posts
            .iter()
            .filter(|post| post.0 == name)
            .map(|post| &post.1)
            .collect()
    };
    let text = to("chat")[0]["text"].as_str().unwrap();
    assert!(
        text.starts_with(&format!("<{URL}/projects/ice/reports/1|[ice] node: test")),
        "{text}"
    );
    assert!(text.contains("&lt;!channel&gt; &amp; co") && !text.contains("<!channel>"));
    let [first, second] = to("flaky")[..] else {
        panic!("{posts:?}");
    };
    assert_eq!(first, second);
    assert_eq!(first["report"]["tests"]["items"][0]["state"], "failed");
}
