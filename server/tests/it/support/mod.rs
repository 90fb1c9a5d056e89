//! What the tests share.

mod database;
mod reading;
mod runs;
mod server;
mod smtp;

pub use database::TestDb;
pub use reading::{all_changes, all_incidents, machine_ids, values_of};
pub use runs::{day, history, night, nights_of, noise, on_nodes};
pub use server::{Client, Process, Server, eventually};
pub use smtp::{Smtp, make_certificates, reserve_port};

/// Runs each `async fn name(db: TestDb)` on SQLite and on Postgres.
macro_rules! on_both {
    ($($name:ident),* $(,)?) => {$(
        mod $name {
            #[tokio::test(flavor = "multi_thread")]
            async fn sqlite() {
                super::$name($crate::support::TestDb::sqlite()).await;
            }

            #[tokio::test(flavor = "multi_thread")]
            #[ignore = "needs CREVASSE_TEST_POSTGRES"]
            async fn postgres() {
                super::$name($crate::support::TestDb::postgres().await).await;
            }
        }
    )*};
}
