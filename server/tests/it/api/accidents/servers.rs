//! Servers that lack their configuration, or whose mail is refused.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use axum::http::StatusCode;
use crevasse::notify::Notifier;
use crevasse::store::{Arrival, Message, MessageState, Page, Role, Store};

use super::super::{slowdown, status};
use super::{crevasse, failing};
use crate::support::{Process, Server, TestDb, eventually, machine_ids, values_of};

on_both!(a_server_without_its_file_keeps_what_is_stored);

async fn messages(store: &Store) -> Vec<Message> {
    let machines = machine_ids(store).await;
    store
        .messages(&machines, None, Page::ALL)
        .await
        .unwrap()
        .items
}

/// Files one report of a failed test for each of these nights.
async fn report_failures(store: &Store, nights: std::ops::Range<u64>) -> Notifier {
    let runs = nights
        .map(|n| failing(n, &format!("test {n}"), ""))
        .collect();
    store.add_runs("ice", runs, Arrival::Live).await.unwrap();
    store.analyse().await.unwrap();
    let notifier = Notifier::new(store.clone(), "http://localhost").unwrap();
    notifier.report_due().await.unwrap();
    notifier
}

async fn a_server_without_its_file_keeps_what_is_stored(db: TestDb) {
    let config = "require_token = true\ndetection.method = 'robust'\nprojects.ice.main_branch = 'develop'\n\
        [mail]\nsendmail = '/bin/false'\nfrom = 'c@example.org'\nto = 'team@example.org'\n\
        [[webhook]]\nname = 'chat'\nformat = 'json'\nurl = 'http://127.0.0.1:1/hunter2'";
    drop(Process::start(&db, config));
    let store = Store::connect(&db.location(), Default::default())
        .await
        .unwrap();
    let mut runs = slowdown();
    runs.push(failing(30, "broken", ""));
    runs.iter_mut()
        .for_each(|run| run.branch = Some("develop".into()));
    let tonight = runs.pop().unwrap();
    store.add_runs("ice", runs, Arrival::History).await.unwrap();
    let (_, token) = store.create_token("ice", "me", Role::Write).await.unwrap();

    let bare = Process::spawn(&db, db.command().args(["serve", "--listen", "127.0.0.1:0"]));
    assert_eq!(status(bare.get("/api/v1/runs")).await, 401);
    bare.upload(&token, &tonight).await;
    let filed = async || Some(messages(&store).await).filter(|all| !all.is_empty());
    let filed = eventually("the messages", filed).await;
    let routes: Vec<_> = filed
        .iter()
        .map(|m| (m.recipient.as_deref(), m.state))
        .collect();
    let queued = MessageState::Queued;
    assert_eq!(
        routes,
        [(Some("chat"), queued), (Some("team@example.org"), queued)]
    );
    assert_eq!(store.policy().await.unwrap().method.to_string(), "robust");
    assert_eq!(values_of(&store, "solve", "Total Time").await.len(), 31);
    assert!(
        bare.log().contains("stored in the database"),
        "{}",
        bare.log()
    );
    assert!(!super::dump(&store).await.contains("hunter2"));
}

#[test]
fn serve_checks_its_configuration_before_it_says_that_it_listens() {
    let db = TestDb::sqlite();
    let config =
        "[mail]\nhost = '127.0.0.1'\nusername = 'me'\nfrom = 'c@example.org'\nto = 'a@example.org'";
    std::fs::write(db.folder.path().join("crevasse.toml"), config).unwrap();
    let said = crevasse(&db, 2, "serve --listen 127.0.0.1:0");
    assert!(
        said.contains("needs a password") && !said.contains("Listening"),
        "{said}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_webhook_that_asks_for_a_pause_gets_one_from_every_server() {
    let posts = Arc::new(AtomicUsize::new(0));
    let counter = posts.clone();
    let busy = move || async move {
        counter.fetch_add(1, Ordering::SeqCst);
        (StatusCode::TOO_MANY_REQUESTS, [("retry-after", "3600")])
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(busy)).into_future());
    let db = TestDb::sqlite();
    let config = format!("[[webhook]]\nname = 'chat'\nformat = 'json'\nurl = 'http://{address}/'");
    let store = db.store_with(&config).await;
    report_failures(&store, 0..3)
        .await
        .deliver_due()
        .await
        .unwrap();
    let other = Notifier::new(store.clone(), "http://localhost").unwrap();
    other.deliver_due().await.unwrap();
    assert_eq!(posts.load(Ordering::SeqCst), 1);
    assert_eq!(store.outbox_counts().await.unwrap().queued, 3);
    let soon = chrono::Utc::now().timestamp_micros() + 3_000_000_000;
    assert_eq!(db.count(&format!("outbox WHERE due_at > {soon}")).await, 3);
}

mod smtp {
    use super::*;
    use crate::support::Smtp;

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs aiosmtpd"]
    async fn no_message_is_lost_to_a_server_without_mail() {
        let db = TestDb::sqlite();
        let smtp = Smtp::start("plain", None);
        let config = smtp.config() + "to = ['a@example.org', 'b@example.org']";
        let without = db.store().await;
        report_failures(&without, 0..1).await;
        let with_mail = Server::start(&db, &config).await;
        with_mail.text("/healthz").await;
        report_failures(&without, 1..4).await;
        let sent = async || (without.outbox_counts().await.unwrap().sent == 6).then_some(());
        eventually("the mail", sent).await;
        assert_eq!(smtp.received().len(), 6);

        drop(with_mail);
        std::fs::write(db.folder.path().join("crevasse.toml"), config).unwrap();
        assert!(crevasse(&db, 0, "doctor").contains("mail retry --kept"));
        crevasse(&db, 0, "mail retry --kept");
        assert_eq!(smtp.received().len(), 8);
        crevasse(&db, 0, "mail forget");
        report_failures(&without, 4..5).await;
        assert_eq!(messages(&without).await[0].state, MessageState::Kept);
    }

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs aiosmtpd"]
    async fn a_wrong_password_is_tried_once() {
        let db = TestDb::sqlite();
        let smtp = Smtp::start("plain", Some("right"));
        let password = db.folder.path().join("password");
        let config = format!(
            "{}to = 'a@example.org'\nusername = 'me'\npassword_file = {password:?}",
            smtp.config()
        );
        std::fs::write(&password, "wrong").unwrap();
        let store = db.store_with(&config).await;
        let notifier = report_failures(&store, 0..3).await;
        for _ in 0..3 {
            notifier.deliver_due().await.unwrap();
        }
        assert_eq!(smtp.logins(), 1);

        std::fs::write(&password, "right").unwrap();
        let restarted = Notifier::new(store, "http://localhost").unwrap();
        restarted.deliver_due().await.unwrap();
        assert_eq!(smtp.received().len(), 3);
    }

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs aiosmtpd"]
    async fn a_refusal_of_the_sender_or_the_relay_is_not_final() {
        let smtp = Smtp::start("plain", None);
        for (config, answer) in [
            (
                smtp.config().replace("<crevasse@", "<unknown@") + "to = 'a@example.org'",
                "550",
            ),
            (smtp.config() + "to = 'a@elsewhere.example'", "554"),
        ] {
            let db = TestDb::sqlite();
            let store = db.store_with(&config).await;
            report_failures(&store, 0..1)
                .await
                .deliver_due()
                .await
                .unwrap();
            let message = &messages(&store).await[0];
            assert_eq!(message.state, MessageState::Queued);
            assert!(
                message.error.as_ref().unwrap().contains(answer),
                "{message:?}"
            );
        }
    }
}
