//! A real SMTP server: aiosmtpd.

use std::collections::HashMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde::Deserialize;
use tempfile::TempDir;
use tokio::net::TcpSocket;

/// A message as it arrived.
#[derive(Debug, Deserialize)]
pub struct Received {
    pub recipients: Vec<String>,
    /// Decoded, with names in lower case.
    pub headers: HashMap<String, String>,
    pub text: String,
    pub html: String,
    /// The content ids of its PNG files.
    pub plots: Vec<String>,
    pub bytes: usize,
    pub encrypted: bool,
    pub logged_in: bool,
}

/// It relays nothing to `elsewhere.example`, and refuses addresses that start with `unknown`, until [`Smtp::learn_addresses`].
pub struct Smtp {
    pub port: u16,
    folder: TempDir,
    arguments: Vec<String>,
    child: Option<Child>,
    /// Bound and not listening: it keeps the port ours while the server is down.
    _reserved: TcpSocket,
}

/// A loopback port on which only a listener that reuses addresses can start.
pub fn reserve_port() -> (TcpSocket, u16) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let port = socket.local_addr().unwrap().port();
    (socket, port)
}

impl Smtp {
    /// `security` is `plain`, `starttls` or `tls`. With a password, it takes mail only after a login.
    pub fn start(security: &str, password: Option<&str>) -> Self {
        let (reserved, port) = reserve_port();
        let mut server = Self {
            port,
            folder: TempDir::new().unwrap(),
            arguments: [security]
                .into_iter()
                .chain(password)
                .map(Into::into)
                .collect(),
            child: None,
            _reserved: reserved,
        };
        if security != "plain" {
            make_certificates(server.folder.path());
        }
        server.resume();
        server
    }

    /// A `[mail]` table for this server, to which more keys can be appended.
    pub fn config(&self) -> String {
        let port = self.port;
        format!(
            "[mail]\nhost = '127.0.0.1'\nport = {port}\nfrom = 'Crevasse <crevasse@example.org>'\n"
        )
    }

    /// The private authority that signed its certificate.
    pub fn authority(&self) -> PathBuf {
        self.folder.path().join("ca.pem")
    }

    pub fn learn_addresses(&self) {
        fs::write(self.folder.path().join("known"), "").unwrap();
    }

    pub fn stop(&mut self) {
        if let Some(mut child) = self.child.take() {
            let _ = child.kill();
            let _ = child.wait();
        }
    }

    pub fn resume(&mut self) {
        // Debian's package is for its own Python, which need not be the first on the PATH.
        for python in ["/usr/bin/python3", "python3"] {
            let started = Command::new(python)
                .args(["-W", "ignore", "-c", include_str!("smtpd.py")])
                .arg(self.folder.path())
                .arg(self.port.to_string())
                .args(&self.arguments)
                .stdout(Stdio::piped())
                .stderr(fs::File::create(self.folder.path().join("log")).unwrap())
                .spawn();
            if let Ok(child) = started {
                let stdout = self.child.insert(child).stdout.take().unwrap();
                if BufReader::new(stdout).lines().next().is_some() {
                    return;
                }
                self.stop();
            }
        }
        panic!(
            "no aiosmtpd: {:?}",
            fs::read_to_string(self.folder.path().join("log"))
        );
    }

    /// Every message so far, oldest first.
    pub fn received(&self) -> Vec<Received> {
        let entries = fs::read_dir(self.folder.path()).unwrap();
        let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
        paths.retain(|path| {
            path.extension()
                .is_some_and(|extension| extension == "json")
        });
        paths.sort();
        let read = |path| serde_json::from_slice(&fs::read(path).unwrap()).unwrap();
        paths.iter().map(read).collect()
    }

    /// How often somebody has tried to log in.
    pub fn logins(&self) -> usize {
        fs::read(self.folder.path().join("logins")).map_or(0, |marks| marks.len())
    }
}

/// Writes `ca.pem`, and `server.pem` and `server.key` for 127.0.0.1, which it has signed.
pub fn make_certificates(folder: &Path) {
    let common = "req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1";
    for own in [
        "-subj /CN=authority -keyout ca.key -out ca.pem",
        "-subj /CN=server -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
             -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE",
    ] {
        let mut openssl = Command::new("openssl");
        openssl.args(common.split(' ')).args(own.split_whitespace());
        let output = openssl.current_dir(folder).output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
}

impl Drop for Smtp {
    fn drop(&mut self) {
        self.stop();
    }
}
