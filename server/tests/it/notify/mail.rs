//! Email, and `crevasse mail`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use crevasse::config::Configuration;

use crate::support::TestDb;

/// `crevasse mail` with this text as its configuration.
fn mail(db: &TestDb, config: &str, arguments: &[&str]) -> Command {
    fs::write(db.folder.path().join("crevasse.toml"), config).unwrap();
    let mut command = db.command();
    command.arg("mail").args(arguments);
    command
}

/// Checks the exit code, and gives all that was printed.
#[track_caller]
fn exits(code: i32, command: &mut Command) -> String {
    let output = command.output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{printed}");
    printed
}

#[test]
fn a_faulty_set_up_is_refused_with_its_key() {
    let smtp = "[mail]\nhost = 'smtp.example.org'\nfrom = 'c@example.org'\n";
    for (config, expected) in [
        ("[mail]\nfrom = 'c@example.org'".to_owned(), "mail.host"),
        (smtp.to_owned(), "mail.to"),
        (
            format!("{smtp}to = 'a@example.org, b@example.org'"),
            "is not one address",
        ),
        (
            format!("{smtp}too = 'a@example.org'"),
            "unknown field `too`",
        ),
        (format!("{smtp}password = 'hunter2'"), "password_file"),
        (
            format!("{smtp}username = 'me'\nsecurity = 'plain'"),
            "in the clear",
        ),
        (
            smtp.replace("org'\nfrom", "org:25'\nfrom"),
            "goes in `port`",
        ),
        (
            "[[webhook]]\nname = 'chat'\nformat = 'slack'".to_owned(),
            "webhook[0].url",
        ),
        ("[[expect]]\nevery = 'nightly'".to_owned(), "\"1day\""),
    ] {
        let error = Configuration::parse(&config, Path::new("crevasse.toml"))
            .err()
            .unwrap()
            .to_string();
        assert!(
            error.contains(expected) && !error.contains("hunter2"),
            "{error}"
        );
    }
}

#[test]
fn with_nothing_set_up_the_test_shows_what_to_write() {
    let db = TestDb::sqlite();
    assert!(exits(2, &mut mail(&db, "", &["test"])).contains("[mail]\nhost ="));
}

#[test]
fn sendmail_gets_the_message_and_its_failure_is_told() {
    let db = TestDb::sqlite();
    let program = db.folder.path().join("sendmail");
    let script =
        "#!/bin/sh\n{ echo \"$@\"; cat; } >got\n[ ! -e full ] || { echo queue full >&2; exit 75; }";
    fs::write(&program, script).unwrap();
    fs::set_permissions(&program, fs::Permissions::from_mode(0o755)).unwrap();
    let config = "[mail]\nsendmail = './sendmail'\nfrom = 'c@example.org'\nto = 'team@example.org'";

    exits(0, &mut mail(&db, config, &["test"]));
    let got = fs::read_to_string(db.folder.path().join("got")).unwrap();
    assert!(
        got.starts_with("-i -f c@example.org -- team@example.org\n"),
        "{got}"
    );
    assert!(got.contains("test message") && !got.contains('\r'));
    fs::write(db.folder.path().join("full"), "").unwrap();
    assert!(exits(2, &mut mail(&db, config, &["test"])).contains("queue full"));
}

mod smtp {
    use crevasse::store::{MessageState, Role};

    use super::super::{Service, messages, slowdown, tests};
    use super::*;
    use crate::support::{Server, Smtp, eventually};

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs aiosmtpd"]
    async fn an_upload_that_confirms_a_regression_is_mailed_after_an_outage() {
        let db = TestDb::sqlite();
        let mut smtp = Smtp::start("plain", None);
        let server = Server::start(&db, &(smtp.config() + "to = 'Team <team@example.org>'")).await;
        let runs = slowdown();
        let token = server.token("ice", Role::Write).await;
        server.import("ice", runs[..22].to_vec()).await;
        smtp.stop();
        assert_eq!(server.upload(&token, &runs[22]).await.status(), 201);
        let first = async || messages(&server.store).await.pop();
        let waiting = eventually("a failed attempt", async || {
            first().await.filter(|m| m.error.is_some())
        })
        .await;
        assert_eq!(waiting.state, MessageState::Queued);

        smtp.resume();
        eventually("the email", async || first().await?.sent).await;
        let [email] = &smtp.received()[..] else {
            panic!("{:?}", smtp.received());
        };
        assert_eq!(email.recipients, ["team@example.org"]);
        assert_eq!(email.headers["message-id"], waiting.message_id);
        assert_eq!(email.headers["subject"], waiting.subject);
        assert!(
            email
                .html
                .contains(&format!("src=\"cid:{}\"", email.plots[0]))
        );
        assert!(email.text.contains("c000019 → c000020") && email.bytes < 100_000);
        let link = "/projects/ice/incidents/1";
        assert!(
            [&email.text, &email.html]
                .iter()
                .all(|part| part.contains(&(server.url.clone() + link)))
        );
        server.text(link).await;
    }

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs aiosmtpd"]
    async fn a_refused_recipient_holds_up_nobody_and_can_be_retried() {
        let db = TestDb::sqlite();
        let smtp = Smtp::start("plain", None);
        let config = smtp.config() + "to = ['unknown@example.org', 'team@example.org']";
        let service = Service::open(&db, &config).await;
        service
            .nightly(&[tests(0, &["!море\r\nBcc: x@example.org"])])
            .await;
        service.notifier.deliver_due().await.unwrap();
        let states: Vec<_> = service
            .messages()
            .await
            .iter()
            .map(|message| message.state)
            .collect();
        assert_eq!(states, [MessageState::Failed, MessageState::Sent]);
        let headers = &smtp.received()[0].headers;
        assert!(headers["subject"].contains("море") && !headers.contains_key("bcc"));

        let listed = exits(0, &mut mail(&db, &config, &["list", "--state", "failed"]));
        assert!(
            listed.contains("550 no such user") && !listed.contains("team@"),
            "{listed}"
        );
        exits(2, &mut mail(&db, &config, &["retry"]));
        smtp.learn_addresses();
        exits(0, &mut mail(&db, &config, &["retry"]));
        let recipients: Vec<_> = smtp
            .received()
            .into_iter()
            .flat_map(|email| email.recipients)
            .collect();
        assert_eq!(recipients, ["team@example.org", "unknown@example.org"]);
    }

    #[test]
    #[ignore = "needs aiosmtpd"]
    fn both_kinds_of_tls_check_the_certificate_and_log_in() {
        for security in ["starttls", "tls"] {
            let db = TestDb::sqlite();
            let smtp = Smtp::start(security, Some("pass word"));
            let config = format!(
                "{}to = 'team@example.org'\nusername = 'me'\nsecurity = '{security}'\n",
                smtp.config()
            );
            let test = |config: &str| mail(&db, config, &["test"]);
            assert!(exits(2, &mut test(&config)).contains("CREVASSE_MAIL_PASSWORD"));
            let untrusted = exits(2, test(&config).env("CREVASSE_MAIL_PASSWORD", "pass word"));
            assert!(untrusted.contains("`ca_file`"), "{untrusted}");

            let config = format!("{config}ca_file = {:?}\n", smtp.authority());
            let refused = exits(2, test(&config).env("CREVASSE_MAIL_PASSWORD", "hunter2"));
            assert!(
                refused.contains("535") && !refused.contains("hunter2"),
                "{refused}"
            );
            exits(0, test(&config).env("CREVASSE_MAIL_PASSWORD", "pass word"));
            fs::write(db.folder.path().join("password"), "\u{feff}pass word\r\n").unwrap();
            exits(0, &mut test(&(config + "password_file = 'password'")));

            let seen: Vec<_> = smtp
                .received()
                .iter()
                .map(|email| email.encrypted && email.logged_in)
                .collect();
            assert_eq!(seen, [true, true]);
        }
    }

    #[test]
    #[ignore = "needs aiosmtpd"]
    fn starttls_never_falls_back_to_the_clear() {
        let db = TestDb::sqlite();
        let smtp = Smtp::start("plain", None);
        let config = smtp.config() + "to = 'team@example.org'\nsecurity = 'starttls'";
        assert!(exits(2, &mut mail(&db, &config, &["test"])).contains("security = \"plain\""));
        assert!(smtp.received().is_empty());
    }
}
