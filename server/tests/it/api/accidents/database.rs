//! The database's file, and what may stand between a server and Postgres.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};

use super::{crevasse, exits};
use crate::support::TestDb;

const TABLE: &str = "date,test,metric,value\n2024-01-01,t,m,1\n2024-01-02,t,m,2\n";

fn with_two_runs(db: TestDb) -> TestDb {
    fs::write(db.folder.path().join("runs.csv"), TABLE).unwrap();
    crevasse(&db, 0, "import runs.csv --machine node");
    db
}

#[test]
fn nothing_is_written_over_the_database() {
    let db = with_two_runs(TestDb::sqlite());
    symlink("crevasse.db", db.folder.path().join("link")).unwrap();
    for command in ["export -o", "backup", "convert runs.csv -o"] {
        for file in ["crevasse.db", "./link", "crevasse.db-wal"] {
            let said = crevasse(&db, 2, &format!("{command} {file}"));
            assert!(said.contains("belongs to a database"), "{said}");
        }
    }
    assert!(crevasse(&db, 0, "runs").contains("2024-01-02"));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_file_is_private_and_whole_once_a_command_has_ended() {
    let db = TestDb::sqlite();
    // While another process has it open, SQLite would leave new rows in its log.
    let _other = db.store().await;
    let db = with_two_runs(db);
    crevasse(&db, 2, "triage 99 --note none");
    let mut copy = std::process::Command::new("cp");
    exits(
        0,
        copy.current_dir(db.folder.path())
            .args(["crevasse.db", "copy.db"]),
    );
    assert!(crevasse(&db, 0, "runs --database copy.db").contains("2024-01-02"));
    for name in ["crevasse.db", "crevasse.db-wal"] {
        let file = fs::metadata(db.folder.path().join(name)).unwrap();
        assert_eq!(file.permissions().mode() & 0o777, 0o600, "{name}");
    }
}

#[test]
fn a_backup_that_is_cut_anywhere_says_so() {
    let db = with_two_runs(TestDb::sqlite());
    crevasse(&db, 0, "backup whole");
    let whole = fs::read(db.folder.path().join("whole")).unwrap();
    for length in [0, 3, whole.len() / 2, whole.len() - 1] {
        fs::write(db.folder.path().join("part"), &whole[..length]).unwrap();
        let said = crevasse(&db, 2, "restore part --database new.db");
        assert!(said.contains("cut short"), "{length}: {said}");
    }
}

/// PgBouncer in session mode, which also ends TLS with a lab's own certificate.
mod pgbouncer {
    use std::process::{Child, Command, Stdio};

    use sqlx::{Connection, Executor, PgConnection};

    use super::*;
    use crate::support::{eventually, make_certificates, reserve_port};

    struct Bouncer(Child);

    impl Drop for Bouncer {
        fn drop(&mut self) {
            let _ = self.0.kill();
            let _ = self.0.wait();
        }
    }

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs PgBouncer and CREVASSE_TEST_POSTGRES"]
    async fn works_and_the_systems_authorities_are_trusted() {
        let server = std::env::var("CREVASSE_TEST_POSTGRES").unwrap();
        let name = format!("test_{:x}", getrandom::u64().unwrap());
        let mut conn = PgConnection::connect(&server).await.unwrap();
        conn.execute(&*format!("CREATE SCHEMA {name}"))
            .await
            .unwrap();
        let server = reqwest::Url::parse(&server).unwrap();
        let user = server.username();
        let password = server.password().unwrap_or_default();

        // Under root it runs as another user, who must be able to read its files.
        let folder = tempfile::TempDir::new_in("/tmp").unwrap();
        make_certificates(folder.path());
        let (_reserved, port) = reserve_port();
        let settings = format!(
            "[databases]\nperf = host={} port={} dbname={} connect_query='SET search_path = {name}'\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n\
             auth_type = md5\nauth_file = users\npool_mode = session\nserver_reset_query = DEALLOCATE ALL\n\
             client_tls_sslmode = require\nclient_tls_key_file = server.key\nclient_tls_cert_file = server.pem\n",
            server.host_str().unwrap(),
            server.port().unwrap_or(5432),
            &server.path()[1..],
        );
        fs::write(folder.path().join("bouncer.ini"), settings).unwrap();
        fs::write(
            folder.path().join("users"),
            format!("\"{user}\" \"{password}\"\n"),
        )
        .unwrap();
        let as_root = exits(0, Command::new("id").arg("-u")).trim() == "0";
        let mut command = Command::new("pgbouncer");
        if as_root {
            exits(
                0,
                Command::new("chown")
                    .args(["-R", "nobody"])
                    .arg(folder.path()),
            );
            command.args(["-u", "nobody"]);
        }
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
        command
            .arg("bouncer.ini")
            .current_dir(folder.path())
            .env("PATH", path);
        let _bouncer = Bouncer(command.stderr(Stdio::null()).spawn().unwrap());
        let listens = async || std::net::TcpStream::connect(("127.0.0.1", port)).ok();
        eventually("PgBouncer", listens).await;

        let db = TestDb {
            url: format!("postgres://{user}:{password}@127.0.0.1:{port}/perf?sslmode=verify-full"),
            folder: tempfile::TempDir::new().unwrap(),
        };
        assert!(crevasse(&db, 2, "runs").contains("UnknownIssuer"));
        fs::write(db.folder.path().join("runs.csv"), TABLE).unwrap();
        let trusting = |words: &str| {
            let mut command = db.command();
            command.env("SSL_CERT_FILE", folder.path().join("ca.pem"));
            exits(0, command.args(words.split(' ')))
        };
        trusting("import runs.csv --machine node");
        trusting("delete run 1 --yes");
        let runs = trusting("runs");
        assert!(
            runs.contains("2024-01-02") && !runs.contains("2024-01-01"),
            "{runs}"
        );
    }
}
