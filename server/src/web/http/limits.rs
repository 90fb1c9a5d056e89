//! What the server takes from one client, and from all at once. `docs/api.md` states these.

use std::time::Duration;

/// Bytes in a request's line and headers.
pub const HEAD_BYTES: usize = 64 << 10;
/// Bytes in the record of an investigation, or in a list of commits.
pub(crate) const RECORD_BYTES: usize = 1 << 20;
/// Bytes in any other body but a run.
pub const SMALL_BODY_BYTES: usize = 128 << 10;
/// Bytes in a run, both as sent and after gzip is undone. One of 10,000 timers has about 2 MB.
pub const RUN_BYTES: usize = 32 << 20;
/// Levels of JSON. A run has six.
pub const DEPTH: usize = 16;
// Parsed JSON can take twenty times the memory of its text, so its parts are limited too.
/// JSON objects in a run: one for each test and measurement.
pub const OBJECTS: usize = 200_000;
/// Fields of all those objects.
pub const FIELDS: usize = 1_200_000;
/// Fields and array items together.
pub const VALUES: usize = 3_000_000;
/// Items in a page of a list.
pub const PAGE: u32 = 1_000;

/// Bytes of large uploads that may be in memory as they were sent.
pub const RECEIVING_BYTES: usize = 2 * RUN_BYTES;
/// How long an upload waits for its turn.
pub const QUEUE: Duration = Duration::from_secs(30);

/// Open connections: half the usual limit on a process's files.
pub const CONNECTIONS: usize = 512;
/// The wait for a request's headers, and the longest silence while a body is sent or an answer read.
pub const READ_TIMEOUT: Duration = Duration::from_secs(10);
/// Bytes a second that a body must average once [`READ_TIMEOUT`] has passed.
pub const SLOWEST_RATE: f64 = 10_000.0;
/// How long requests in progress may go on after the server is told to stop.
pub const SHUTDOWN: Duration = Duration::from_secs(20);
/// What a 503 tells the client to wait, in seconds.
pub const RETRY_AFTER: u16 = 5;
