//! Triage from the dashboard.

use crevasse::store::Role;
use reqwest::Response;

use super::served::{incident_path, project, run_path, series_path};
use super::{assert_says, words};
use crate::support::{Server, TestDb};

on_both!(
    triage_settles_an_incident,
    rules_take_effect_and_can_be_removed
);

/// A browser that is logged in.
struct Member<'a> {
    server: &'a Server,
    cookie: String,
}

impl<'a> Member<'a> {
    async fn new(server: &'a Server, role: Role) -> Self {
        let cookie = server.log_in(&server.token("ice", role).await).await;
        Self { server, cookie }
    }

    async fn read(&self, path: &str) -> String {
        let request = self.server.get(path).header("cookie", &self.cookie);
        request.send().await.unwrap().text().await.unwrap()
    }

    async fn send(&self, path: &str, fields: &[(&str, &str)]) -> Response {
        let page = self.read("/projects/ice/rules").await;
        let csrf = page
            .split("name=\"csrf\" value=\"")
            .nth(1)
            .unwrap()
            .split('"')
            .next()
            .unwrap();
        let request = self.server.post(path).header("cookie", &self.cookie);
        request
            .form(&[fields, &[("csrf", csrf)]].concat())
            .send()
            .await
            .unwrap()
    }

    /// Sends a form that must be accepted, and gives the page that it leads to.
    async fn submit(&self, path: &str, fields: &[(&str, &str)]) -> String {
        let response = self.send(path, fields).await;
        assert_eq!(response.status(), 303, "{path}");
        self.server.store.analyse().await.unwrap();
        self.read(response.headers()["location"].to_str().unwrap())
            .await
    }
}

async fn triage_settles_an_incident(db: TestDb) {
    let server = project(&db).await;
    let member = Member::new(&server, Role::Write).await;
    let path = incident_path(&server).await;
    let fields = [
        ("status", "false_alarm"),
        ("note", "Only the new compiler"),
        ("link", "https://example.org/7"),
    ];
    assert_says(
        &member.submit(&path, &fields).await,
        &[
            "false alarm tester,",
            "Only the new compiler",
            "https://example.org/7",
        ],
    );
    assert!(!words(&server.text("/projects/ice").await).contains("to look at"));
    assert_says(
        &server
            .text("/projects/ice/incidents?show=false_alarm")
            .await,
        &["Assembly"],
    );

    let refused = member
        .send(&path, &[("status", "open"), ("link", "javascript:void(0)")])
        .await;
    assert_eq!(refused.status(), 422);
    assert_says(
        &refused.text().await.unwrap(),
        &["link: must start with http"],
    );
}

async fn rules_take_effect_and_can_be_removed(db: TestDb) {
    let server = project(&db).await;
    let member = Member::new(&server, Role::Write).await;
    let series = series_path(&server, "solve", "Assembly").await;

    let rules = member
        .submit(
            "/projects/ice/rules/mutes",
            &[("test", "sol*"), ("until", "9999-01-01")],
        )
        .await;
    assert_says(&rules, &["* in sol* on *"]);
    assert!(!words(&server.text("/projects/ice").await).contains("to look at"));
    member
        .submit("/projects/ice/rules/mutes/1/remove", &[])
        .await;
    assert_says(
        &server.text("/projects/ice").await,
        &["1 regression to look at"],
    );

    let day = super::nights()[45].date().to_string();
    member
        .submit(
            "/projects/ice/rules/annotations",
            &[("date", &day), ("note", "New firmware")],
        )
        .await;
    assert_says(&server.text(&series).await, &["Annotation", "New firmware"]);
    assert_says(
        &server.text(&incident_path(&server).await).await,
        &["New firmware"],
    );

    let run = run_path(&server, "cpu-3").await;
    let page = member
        .submit(&run, &[("action", "exclude"), ("reason", "Swapping")])
        .await;
    assert_says(
        &page,
        &["tester excluded this run from histories: Swapping"],
    );
    assert_says(&server.text(&series).await, &["58 runs"]);
    member.submit(&run, &[("action", "include")]).await;
    assert_says(&server.text(&series).await, &["59 runs"]);

    member
        .submit(
            "/projects/ice/rules/aliases",
            &[("kind", "metric"), ("from", "Assembly"), ("to", "Fill")],
        )
        .await;
    let renamed = series_path(&server, "solve", "Fill").await;
    assert!(
        server
            .text(&run)
            .await
            .contains(&format!("\"{renamed}\">Assembly<"))
    );
}

#[tokio::test]
async fn only_a_writers_own_form_is_accepted() {
    let db = TestDb::sqlite();
    let server = project(&db).await;
    let path = incident_path(&server).await;
    let fields = [("status", "fixed")];

    let login = format!("/login?next={}\"", path.replace('/', "%2F"));
    assert!(server.text(&path).await.contains(&login));
    let stranger = server.post(&path).form(&fields).send().await.unwrap();
    assert_eq!(stranger.status(), 401);
    assert_says(&stranger.text().await.unwrap(), &["Nothing was saved"]);
    let reader = Member::new(&server, Role::Read).await;
    assert!(!reader.read(&path).await.contains("<textarea"));
    assert_eq!(reader.send(&path, &fields).await.status(), 403);
    let writer = Member::new(&server, Role::Write).await;
    let unsigned = server
        .post(&path)
        .header("cookie", &writer.cookie)
        .form(&fields);
    assert_eq!(unsigned.send().await.unwrap().status(), 403);
    assert_says(&server.text(&path).await, &["Nobody has triaged this yet"]);
}

#[tokio::test]
async fn a_closed_server_asks_for_a_login_and_leads_back() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "require_token = true").await;
    let token = server.token("ice", Role::Read).await;
    let asked = server
        .get("/projects/ice/runs?show=lost")
        .send()
        .await
        .unwrap();
    assert_eq!(asked.status(), 401);
    assert!(
        asked
            .text()
            .await
            .unwrap()
            .contains("name=\"next\" value=\"/projects/ice/runs?show=lost\"")
    );

    let log_in = |token: &str, next: &str| {
        server
            .post("/login")
            .form(&[("token", token), ("next", next)])
            .send()
    };
    assert_says(
        &log_in("wrong", "").await.unwrap().text().await.unwrap(),
        &["unknown or revoked"],
    );
    for (next, location) in [
        ("/projects/ice/runs", "/projects/ice/runs"),
        ("//example.org", "/"),
    ] {
        assert_eq!(
            log_in(&token, next).await.unwrap().headers()["location"],
            location
        );
    }
}
