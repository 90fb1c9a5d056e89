//! A conversation with an SMTP server, which tells at which step it was refused.

use std::time::Duration;

use lettre::Address;
use lettre::transport::smtp::Error;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, Certificate, TlsParameters};
use lettre::transport::smtp::commands::{Mail as MailFrom, Rset};
use lettre::transport::smtp::extension::ClientId;

use super::error::{SendError, SetupError, read_setting, root_cause};
use crate::config::{Configuration, Mail, Security};

const PASSWORD_VARIABLE: &str = "CREVASSE_MAIL_PASSWORD";
/// Sites lock an account after a few failed logins in a row.
const AFTER_FAILED_LOGIN: Duration = Duration::from_secs(3600);
/// A rule of the server's takes a person to change it.
const AFTER_REFUSAL: Duration = Duration::from_secs(600);

pub(super) struct Smtp {
    host: String,
    port: u16,
    security: Security,
    tls: Option<TlsParameters>,
    credentials: Option<Credentials>,
    from: Address,
}

#[derive(Clone, Copy)]
enum Step {
    Connect,
    LogIn,
    NameSender,
    /// The recipient and the message.
    Deliver,
}

impl Smtp {
    pub fn new(config: &Configuration, mail: &Mail) -> Result<Self, SetupError> {
        let host = mail.host.clone().unwrap_or_default();
        let security = mail.security();
        let tls = (security != Security::Plain).then(|| trust(config, mail, &host));
        let credentials =
            |username: &String| Ok(Credentials::new(username.clone(), password(config, mail)?));
        Ok(Self {
            tls: tls.transpose()?,
            credentials: mail.username.as_ref().map(credentials).transpose()?,
            host,
            port: mail.port(),
            security,
            from: mail.from.email.clone(),
        })
    }

    pub fn name(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }

    /// Sends a message. With none, only finds out whether the server would take one from us.
    pub async fn send(&self, message: Option<&lettre::Message>) -> Result<(), SendError> {
        let at = |step| move |error| self.judge(step, &error);
        let mut connection = self.connect().await.map_err(at(Step::Connect))?;
        if let Some(credentials) = &self.credentials {
            let login = connection.auth(DEFAULT_MECHANISMS, credentials).await;
            login.map_err(at(Step::LogIn))?;
        }
        // lettre does not say whether it was the sender or the recipient that was refused.
        if AsRef::<str>::as_ref(&self.from).is_ascii() {
            let sender = MailFrom::new(Some(self.from.clone()), Vec::new());
            connection
                .command(sender)
                .await
                .map_err(at(Step::NameSender))?;
            connection.command(Rset).await.map_err(at(Step::Connect))?;
        }
        if let Some(message) = message {
            let sent = connection
                .send(message.envelope(), &message.formatted())
                .await;
            sent.map_err(at(Step::Deliver))?;
        }
        connection.abort().await;
        Ok(())
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, Error> {
        let name = ClientId::default();
        let tls = |security| self.tls.clone().filter(|_| self.security == security);
        let address = (&*self.host, self.port);
        let mut connection =
            AsyncSmtpConnection::connect_tokio1(address, None, &name, tls(Security::Tls), None)
                .await?;
        if let Some(tls) = tls(Security::Starttls) {
            connection.starttls(tls, &name).await?;
        }
        Ok(connection)
    }

    fn judge(&self, step: Step, error: &Error) -> SendError {
        let name = self.name();
        let cause = root_cause(error);
        let Some(code) = error.status().map(u16::from) else {
            let hints = [
                (
                    "STARTTLS",
                    "; for a relay without TLS set security = \"plain\"",
                ),
                ("UnknownIssuer", "; name its authority with `ca_file`"),
                ("authentication", "; check `username` and `security`"),
                ("corrupt message", "; check `port` and `security`"),
            ];
            let hint = hints.iter().find(|(sign, _)| cause.contains(sign));
            let hint = hint.map_or("", |(_, hint)| hint);
            return SendError::Temporary(format!("cannot send through {name}: {cause}{hint}"));
        };
        let answer = format!("{name} answered {code} {cause}");
        let check_login = format!("{answer}; check `username`, the password and `security`");
        match (step, code) {
            (Step::LogIn, 500..) => SendError::Paused(check_login, AFTER_FAILED_LOGIN),
            // Such as "too many login attempts".
            (Step::LogIn, _) | (_, 530..=539) => SendError::Paused(check_login, AFTER_REFUSAL),
            (Step::NameSender, 500..) => {
                SendError::Paused(format!("{answer}; check `from`"), AFTER_REFUSAL)
            }
            (Step::Deliver, 500..) if blames_sender(&cause) => {
                let hint = "check `from`, and that this server may relay for us";
                SendError::Postponed(format!("{answer}; {hint}"), AFTER_REFUSAL)
            }
            (Step::Deliver, 501 | 550..=554) => SendError::Refused(answer),
            // Whoever mends the set-up should not have to send anything again by hand.
            _ => SendError::Temporary(answer),
        }
    }
}

/// Postfix and others hold a refusal of the sender or the relay back until a recipient is named.
fn blames_sender(reply: &str) -> bool {
    let reply = reply.to_lowercase();
    let blames_recipient = reply.starts_with("5.1.1");
    // RFC 3463: policy, and the sender's address.
    let has_code = ["5.7.", "5.1.7", "5.1.8"]
        .iter()
        .any(|code| reply.starts_with(code));
    !blames_recipient && (has_code || reply.contains("relay") || reply.contains("sender"))
}

fn password(config: &Configuration, mail: &Mail) -> Result<String, SetupError> {
    match &mail.password_file {
        Some(path) => read_setting("mail.password_file", &config.resolve(path)),
        None => std::env::var(PASSWORD_VARIABLE).map_err(|_| {
            let cause = format!("needs a password; set `password_file` or {PASSWORD_VARIABLE}");
            SetupError::new("mail.username", cause)
        }),
    }
}

fn trust(config: &Configuration, mail: &Mail, host: &str) -> Result<TlsParameters, SetupError> {
    const KEY: &str = "mail.ca_file";
    let mut builder = TlsParameters::builder(host.to_owned());
    if let Some(path) = &mail.ca_file {
        let path = config.resolve(path);
        let pem = read_setting(KEY, &path)?;
        let authority = Certificate::from_pem(pem.as_bytes()).ok();
        let authority = authority.filter(|_| pem.contains("BEGIN CERTIFICATE"));
        let unreadable =
            || SetupError::new(KEY, format!("{} holds no PEM certificate", path.display()));
        builder = builder.add_root_certificate(authority.ok_or_else(unreadable)?);
    }
    builder
        .build()
        .map_err(|error| SetupError::new(KEY, root_cause(&error)))
}
