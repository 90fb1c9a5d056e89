//! The served pages of studies.

use super::speedup::{FAST, SLOW};
use super::{run, timed};
use crate::support::{Server, TestDb};

#[tokio::test(flavor = "multi_thread")]
async fn an_offer_leads_to_a_page_with_its_form_and_files() {
    let db = TestDb::sqlite();
    let server = Server::start(&db, "").await;
    let tests = vec![
        timed("<i>&fill-off", &[], &SLOW),
        timed("<i>&fill-on", &[], &FAST),
    ];
    server.import("ice", vec![run("m", 0, tests)]).await;

    let list = server.text("/projects/ice/studies").await;
    assert!(
        list.contains("/projects/ice/studies/speedup?baseline=off&#38;variant=on"),
        "{list}"
    );
    let path = "/projects/ice/studies/speedup?baseline=off&variant=on";
    let page = server.text(path).await;
    for part in [
        "2.049",
        "<svg",
        "name=\"baseline\" value=\"off\"",
        "--project ice --baseline off --variant on",
    ] {
        assert!(page.contains(part), "{part}: {page}");
    }
    assert!(!page.contains("<i>") && !list.contains("<i>"));
    assert_eq!(
        server.json(&format!("{path}&file=study.json")).await["study"],
        "speedup"
    );
    assert!(
        server
            .text(&format!("{path}&file=boxes.svg"))
            .await
            .starts_with("<svg")
    );

    for (wrong, status, hint) in [
        ("&metric=Time", 422, "the metrics are"),
        ("&file=pie.svg", 404, "boxes.png"),
        ("&until=May", 422, "a date"),
    ] {
        let response = server.get(&format!("{path}{wrong}")).send().await.unwrap();
        assert_eq!(response.status(), status);
        assert!(response.text().await.unwrap().contains(hint), "{wrong}");
    }
    assert!(
        server
            .text("/projects/ice/studies/scaling")
            .await
            .contains("<form")
    );
}
