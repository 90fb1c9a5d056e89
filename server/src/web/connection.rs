//! Accepting connections, and closing those that stall.

use std::io::{self, ErrorKind, Write};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{Sleep, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::http::limits::{CONNECTIONS, HEAD_BYTES, READ_TIMEOUT, RETRY_AFTER, SHUTDOWN};

/// Serves connections until `stop`, then lets the requests in progress end.
pub(super) async fn accept(listener: TcpListener, router: Router, stop: &CancellationToken) {
    let mut open = JoinSet::new();
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        while open.try_join_next().is_some() {}
        match accepted {
            Ok((stream, _)) if open.len() >= CONNECTIONS => refuse(stream),
            Ok((stream, _)) => drop(open.spawn(serve(stream, router.clone(), stop.clone()))),
            Err(error) => {
                // Most likely out of file descriptors, which only waiting cures.
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(250)).await;
            }
        }
    }
    drop(listener);
    let ended = async { while open.join_next().await.is_some() {} };
    if timeout(SHUTDOWN, ended).await.is_err() {
        tracing::warn!(connections = open.len(), "cut off unfinished requests");
    }
}

/// Says 503 without waiting for the client in any way.
fn refuse(stream: TcpStream) {
    let body = r#"{"error":{"code":"unavailable","message":"too many connections","field":null}}"#;
    let answer = format!(
        "HTTP/1.1 503 Service Unavailable\r\nretry-after: {RETRY_AFTER}\r\nconnection: close\r\n\
         content-type: application/json\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    );
    let sent = stream
        .into_std()
        .and_then(|mut stream| stream.write_all(answer.as_bytes()));
    tracing::debug!(answered = sent.is_ok(), "refused a connection");
}

async fn serve(mut stream: TcpStream, router: Router, stop: CancellationToken) {
    let _ = stream.set_nodelay(true);
    let outcome = {
        let io = TokioIo::new(WriteTimeout {
            stream: &mut stream,
            stalled: None,
        });
        let connection = http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(READ_TIMEOUT)
            .max_buf_size(HEAD_BYTES)
            .serve_connection(io, TowerToHyperService::new(router));
        let mut connection = pin!(connection);
        match stop.run_until_cancelled(connection.as_mut()).await {
            Some(outcome) => outcome,
            None => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    match outcome {
        Err(error) if !error.is_parse() => tracing::debug!(%error, "a connection broke off"),
        // Closing on unread data resets the connection, and a client that is still sending a
        // refused body would never see why it was refused.
        _ => {
            let mut nowhere = tokio::io::sink();
            let rest = timeout(READ_TIMEOUT / 2, tokio::io::copy(&mut stream, &mut nowhere));
            stop.run_until_cancelled(rest).await;
        }
    }
}

/// A stream whose writes fail when the client has stopped reading.
struct WriteTimeout<'a> {
    stream: &'a mut TcpStream,
    stalled: Option<Pin<Box<Sleep>>>,
}

impl AsyncRead for WriteTimeout<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for WriteTimeout<'_> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(context, bytes);
        if written.is_ready() {
            self.stalled = None;
            return written;
        }
        // Longer than for reads: the kernel accepts more only once much of its buffer is sent.
        let stalled = self
            .stalled
            .get_or_insert_with(|| Box::pin(sleep(3 * READ_TIMEOUT)));
        ready!(stalled.as_mut().poll(context));
        Poll::Ready(Err(ErrorKind::TimedOut.into()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
