//! Reading a request's body within limits of size and time.

use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout};

use super::Error;
use super::limits::{READ_TIMEOUT, SLOWEST_RATE};

/// A body on its way in.
pub(crate) struct Incoming {
    body: Body,
    limit: usize,
    bytes: Vec<u8>,
}

impl Incoming {
    /// Refuses at once a body that says that it is longer than `limit`.
    pub fn new(body: Body, limit: usize) -> Result<Self, Error> {
        if body.size_hint().lower() > limit as u64 {
            return Err(too_large(limit));
        }
        Ok(Self {
            body,
            limit,
            bytes: Vec::new(),
        })
    }

    /// The most that the whole body can come to.
    pub fn most(&self) -> usize {
        let left = self.body.size_hint().upper();
        left.map_or(self.limit, |left| self.bytes.len() + left as usize)
    }

    /// Reads until more than `enough` bytes have come, and says whether the body ended first.
    pub async fn read_past(&mut self, enough: usize) -> Result<bool, Error> {
        let start = Instant::now();
        let before = self.bytes.len();
        while self.bytes.len() <= enough {
            let earned = Duration::from_secs_f64((self.bytes.len() - before) as f64 / SLOWEST_RATE);
            let left = (READ_TIMEOUT + earned).saturating_sub(start.elapsed());
            let frame = timeout(left.min(READ_TIMEOUT), self.body.frame()).await;
            let Some(frame) = frame.map_err(|_| too_slow())? else {
                return Ok(true);
            };
            // 408 rather than 400, which would tell a collector never to send this run again.
            if let Some(data) = frame.map_err(|_| too_slow())?.data_ref() {
                if self.bytes.len() + data.len() > self.limit {
                    return Err(too_large(self.limit));
                }
                self.bytes.extend_from_slice(data);
            }
        }
        Ok(false)
    }

    /// Reads the rest and gives the whole.
    pub async fn finish(mut self) -> Result<Vec<u8>, Error> {
        self.read_past(self.limit).await?;
        Ok(self.bytes)
    }
}

fn too_large(limit: usize) -> Error {
    Error::too_large(format!(
        "the body is longer than the limit of {limit} bytes"
    ))
}

fn too_slow() -> Error {
    let message = "the body broke off or came too slowly; nothing was stored";
    Error::new(StatusCode::REQUEST_TIMEOUT, "timeout", message)
}
