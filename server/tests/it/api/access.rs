//! Who may read and write, logins, and the guards in front of every route.

use crevasse::store::Role;
use reqwest::Method;
use serde_json::json;

use super::{ask, items, refused, slowdown, status};
use crate::support::{Client, Server, TestDb, night};

on_both!(
    behind_a_proxy_only_public_projects_are_open,
    loopback_is_open_to_this_machine_alone,
    only_an_admin_manages_tokens,
    a_login_ends_by_logout_age_or_revocation,
    another_site_cannot_use_a_login,
    the_prefix_may_be_stripped_or_not,
);

async fn behind_a_proxy_only_public_projects_are_open(db: TestDb) {
    let server = Server::start(
        &db,
        "url = 'https://example.org'\nprojects.air.public = true",
    )
    .await;
    server.import("ice", vec![night(0, &[])]).await;
    server.import("air", vec![night(0, &[])]).await;

    for list in ["machines", "runs"] {
        let items = items(&server, &format!("/api/v1/{list}")).await;
        assert_eq!((items.len(), &items[0]["project"]), (1, &json!("air")));
    }
    assert_eq!(items(&server, "/api/v1/projects").await.len(), 1);
    for path in [
        "/api/v1/runs/1",
        "/api/v1/runs?project=ice",
        "/api/v1/runs?project=none",
        "/metrics",
    ] {
        refused(server.get(path), 401, None).await;
    }
    let token = server.token("ice", Role::Read).await;
    let (_, both) = ask(server.get("/api/v1/runs").bearer_auth(&token)).await;
    assert_eq!(both["items"].as_array().unwrap().len(), 2);

    let writer = server.token("ice", Role::Write).await;
    let exclusion = || server.request(Method::DELETE, "/api/v1/runs/2/exclusion");
    refused(exclusion(), 401, None).await;
    refused(exclusion().bearer_auth(writer), 403, None).await;
}

async fn loopback_is_open_to_this_machine_alone(db: TestDb) {
    let server = Server::start(&db, "").await;
    let runs = || server.get("/api/v1/runs");
    assert_eq!(status(runs().header("host", "localhost:9000")).await, 200);
    assert_eq!(status(runs().basic_auth("for", Some("a proxy"))).await, 200);
    refused(runs().header("x-forwarded-for", "192.0.2.1"), 401, None).await;
    refused(runs().bearer_auth("crv_wrong"), 401, None).await;
    refused(server.post("/api/v1/runs").json(&night(0, &[])), 401, None).await;
    for path in ["/", "/api/v1/runs", "/nothing"] {
        refused(
            server.get(path).header("host", "example.net"),
            403,
            Some("Host"),
        )
        .await;
    }
}

async fn only_an_admin_manages_tokens(db: TestDb) {
    let server = Server::start(&db, "").await;
    let admin = server.token("ice", Role::Admin).await;
    let tokens = "/api/v1/projects/ice/tokens";
    let create = || {
        server
            .post(tokens)
            .json(&json!({"name": "nightly", "role": "write"}))
    };
    let (_, made) = ask(create().bearer_auth(&admin)).await;
    let writer = made["secret"].as_str().unwrap();
    let revoke = || server.request(Method::DELETE, &format!("{tokens}/{}", made["id"]));
    let whoami = || server.get("/api/v1/token").bearer_auth(writer);

    assert_eq!(ask(whoami()).await.1["name"], "nightly");
    refused(server.get(tokens), 401, None).await;
    for request in [server.get(tokens), create(), revoke()] {
        refused(request.bearer_auth(writer), 403, None).await;
    }
    let (_, list) = ask(server.get(tokens).bearer_auth(&admin)).await;
    assert_eq!(list["items"][1]["role"], "write");
    assert!(!list.to_string().contains("crv_"));

    assert!(ask(revoke().bearer_auth(&admin)).await.1["revoked"].is_string());
    refused(whoami(), 401, None).await;
}

/// What the forms of this login carry.
pub(super) async fn csrf(server: &Client, cookie: &str) -> String {
    let response = server.get("/login").header("cookie", cookie).send().await;
    let page = response.unwrap().text().await.unwrap();
    let (_, rest) = page.split_once(r#"name="csrf" value=""#).expect(&page);
    rest.split('"').next().unwrap().to_owned()
}

async fn a_login_ends_by_logout_age_or_revocation(db: TestDb) {
    let server = Server::start(&db, "require_token = true").await;
    let token = server.token("ice", Role::Read).await;
    let read = |cookie: &str| {
        status(
            server
                .get("/api/v1/runs")
                .header("cookie", format!("a=b; {cookie}")),
        )
    };

    let first = server.log_in(&token).await;
    let second = server.log_in(&token).await;
    let logout = server.post("/logout").header("cookie", &first);
    assert_eq!(
        status(logout.form(&[("csrf", csrf(&server, &first).await)])).await,
        303
    );
    assert_eq!([read(&first).await, read(&second).await], [401, 200]);

    db.execute("UPDATE sessions SET expires_at = 1").await;
    let third = server.log_in(&token).await;
    assert_eq!([read(&second).await, read(&third).await], [401, 200]);

    server.store.revoke_token(None, 1).await.unwrap();
    assert_eq!(read(&third).await, 401);
    assert_eq!(
        status(server.post("/login").form(&[("token", &token)])).await,
        401
    );
}

async fn another_site_cannot_use_a_login(db: TestDb) {
    let server = Server::start(&db, "").await;
    server.import("ice", slowdown()).await;
    let token = server.token("ice", Role::Write).await;
    let cookie = server.log_in(&token).await;
    let ours = csrf(&server, &cookie).await;
    let anothers = csrf(&server, &server.log_in(&token).await).await;
    let form = |csrf: &str| {
        let request = server
            .post("/projects/ice/incidents/1")
            .header("cookie", &cookie);
        request.form(&[("csrf", csrf), ("status", "fixed")])
    };
    let api = server
        .post("/api/v1/incidents/1/triage")
        .header("cookie", &cookie);
    let login = server.post("/login").form(&[("token", &token)]);

    for (request, refusal) in [
        (form(""), 403),
        (form(&anothers), 403),
        (form(&ours).header("origin", "http://127.0.0.1:1"), 403),
        (form(&ours).header("sec-fetch-site", "cross-site"), 403),
        (login.header("origin", "https://example.net"), 403),
        (api.json(&json!({"status": "fixed"})), 401),
    ] {
        assert_eq!(status(request).await, refusal);
    }
    assert_eq!(server.store.triage_log(1).await.unwrap(), []);
    assert_eq!(status(form(&ours).header("origin", &server.url)).await, 303);
    assert_eq!(
        server.store.triage_log(1).await.unwrap()[0].author,
        "tester"
    );
}

async fn the_prefix_may_be_stripped_or_not(db: TestDb) {
    let server = Server::start(&db, "url = 'https://example.org/perf/'").await;
    let token = server.token("ice", Role::Write).await;
    for prefix in ["/perf", ""] {
        let post = server.post(&format!("{prefix}/api/v1/runs?history=true"));
        let post = post.header("host", "example.org").bearer_auth(&token);
        let (_, receipt) = ask(post.json(&night(0, &[]))).await;
        assert_eq!(
            receipt["url"],
            "https://example.org/perf/projects/ice/runs/1"
        );
        let document = server.json(&format!("{prefix}/api/v1/openapi.json")).await;
        assert_eq!(document["servers"][0]["url"], "/perf");
    }
    for (next, target) in [
        ("/perf/projects/ice?page=2", "/perf/projects/ice?page=2"),
        ("https://example.net/perf/", "/perf/"),
        ("//example.net/perf/", "/perf/"),
        ("/perf/\\example.net", "/perf/"),
    ] {
        let login = server
            .post("/perf/login")
            .form(&[("token", &*token), ("next", next)]);
        let response = login.send().await.unwrap();
        assert_eq!(response.headers()["location"], target);
        let cookie = response.headers()["set-cookie"].to_str().unwrap();
        for attribute in ["Path=/perf", "HttpOnly", "SameSite=Lax", "Secure"] {
            assert!(cookie.split("; ").any(|part| part == attribute), "{cookie}");
        }
    }
}
