//! A load balancer on loopback that cuts two connections in five.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

pub struct Proxy {
    pub url: String,
    connections: watch::Receiver<u64>,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    mended: AtomicBool,
    requests_cut: AtomicU64,
    replies_cut: AtomicU64,
}

impl Proxy {
    /// Hands connections to these two ports in turn, whether or not a server is there.
    pub async fn start(ports: [u16; 2]) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (count, connections) = watch::channel(0);
        let proxy = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            connections,
            state: Arc::default(),
        };
        let state = proxy.state.clone();
        tokio::spawn(async move {
            for number in 1.. {
                let (client, _) = listener.accept().await.unwrap();
                tokio::spawn(relay(
                    client,
                    ports[number as usize % 2],
                    number,
                    state.clone(),
                ));
                count.send_replace(number);
            }
        });
        proxy
    }

    pub fn connections(&self) -> u64 {
        *self.connections.borrow()
    }

    /// Returns the moment that there have been so many connections.
    pub async fn reach(&self, count: u64) {
        let mut connections = self.connections.clone();
        let reached = connections.wait_for(|&seen| seen >= count);
        tokio::time::timeout(Duration::from_secs(120), reached)
            .await
            .unwrap()
            .unwrap();
    }

    /// How many requests were cut inside their body, and how many replies were dropped.
    pub fn cuts(&self) -> [u64; 2] {
        [&self.state.requests_cut, &self.state.replies_cut].map(|count| count.load(SeqCst))
    }

    /// Cuts no more.
    pub fn mend(&self) {
        self.state.mended.store(true, SeqCst);
    }
}

async fn relay(mut client: TcpStream, port: u16, number: u64, state: Arc<State>) -> io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", port)).await?;
    match (state.mended.load(SeqCst), number % 5) {
        (false, 1) => {
            let mut start = Vec::new();
            while !start.ends_with(b"\r\n\r\n") {
                start.push(client.read_u8().await?);
            }
            let mut body = [0; 40];
            client.read_exact(&mut body).await?;
            server.write_all(&[&start[..], &body].concat()).await?;
            state.requests_cut.fetch_add(1, SeqCst);
        }
        (false, 3) => {
            let (mut from_server, mut to_server) = server.split();
            tokio::select! {
                _ = tokio::io::copy(&mut client, &mut to_server) => {}
                reply = from_server.read_u8() => {
                    state.replies_cut.fetch_add(reply.is_ok().into(), SeqCst);
                }
            }
        }
        _ => drop(tokio::io::copy_bidirectional(&mut client, &mut server).await?),
    }
    Ok(())
}
