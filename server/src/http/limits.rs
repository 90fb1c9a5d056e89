//! What the server takes from one client, and from all at once. `docs/api.md` states these.

use std::time::Duration;

/// Bytes in a request's line and headers.
pub const HEAD_BYTES: usize = 64 << 10;
/// Bytes in any body but a run.
pub const SMALL_BODY_BYTES: usize = 128 << 10;

/// Open connections: half the usual limit on a process's files.
pub const CONNECTIONS: usize = 512;
/// The wait for a request's headers, and the longest silence while a body is sent or an answer read.
pub const PATIENCE: Duration = Duration::from_secs(10);
/// Bytes a second that a body must average once [`PATIENCE`] has passed.
pub const SLOWEST_RATE: f64 = 10_000.0;
/// How long requests in progress may go on after the server is told to stop.
pub const SHUTDOWN: Duration = Duration::from_secs(20);
/// What a 503 tells the client to wait, in seconds.
pub const RETRY_AFTER: u16 = 5;
