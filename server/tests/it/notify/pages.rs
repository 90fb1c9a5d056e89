//! Reports and messages in the dashboard and the API.

use crevasse::store::Role;

use super::{Service, slowdown};
use crate::support::{Server, TestDb};

on_both!(a_kept_message_can_be_read_with_its_plot);

async fn a_kept_message_can_be_read_with_its_plot(db: TestDb) {
    let service = Service::open(&db, "").await;
    let runs = slowdown();
    service.import(&runs[..22]).await;
    let report = service.nightly(&runs[22..23]).await.remove(0);
    let server = Server::start(&db, "").await;

    let list = server.text("/projects/ice/reports").await;
    assert!(list.contains("No mail is set up") && list.contains("/projects/ice/messages/1"));
    for path in ["/projects/ice/messages/1", "/projects/ice/reports/23"] {
        let page = server.text(path).await;
        assert!(
            page.contains("Regression, Total Time +") && page.contains("<svg"),
            "{page}"
        );
    }
    assert!(
        server
            .text("/projects/ice/reports/1")
            .await
            .contains("was imported")
    );
    assert_eq!(
        server.json("/api/v1/runs/23/report").await,
        serde_json::to_value(&report).unwrap()
    );
    assert_eq!(
        server.json("/api/v1/messages/1").await["report"]["verdict"],
        report.verdict
    );

    server.store.ensure_project("air").await.unwrap();
    for path in [
        "/projects/air/messages/1",
        "/projects/air/reports/23",
        "/projects/ice/messages/9",
    ] {
        assert_eq!(
            server.get(path).send().await.unwrap().status(),
            404,
            "{path}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_public_project_shows_addresses_only_to_its_writers() {
    let config = "require_token = true\n[projects.ice]\npublic = true\n[[recipient]]\nto = 'team@example.org'";
    let db = TestDb::sqlite();
    Service::open(&db, config)
        .await
        .nightly(&[super::tests(0, &["!a"])])
        .await;
    let server = Server::start(&db, config).await;
    let token = server.token("ice", Role::Write).await;
    for path in [
        "/projects/ice/reports",
        "/projects/ice/messages/1",
        "/api/v1/messages",
        "/api/v1/messages/1",
    ] {
        assert!(!server.text(path).await.contains("team@"), "{path}");
        let inside = server.get(path).bearer_auth(&token).send().await.unwrap();
        assert!(inside.text().await.unwrap().contains("team@"), "{path}");
    }
}
