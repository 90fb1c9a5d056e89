//! Email, through an SMTP server or the local `sendmail`.

use crevasse_dashboard::Links;
use crevasse_dashboard::email::{Letter, Report};
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::message::{Attachment, Mailbox, MultiPart, SinglePart};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::{AsyncSendmailTransport, AsyncSmtpTransport, AsyncTransport, Tokio1Executor};

use super::deliver::Envelope;
use super::error::{SendError, SetupError, read_setting, root_cause};
use crate::config::{Configuration, Mail, Security};
use crate::store::compute;

const PASSWORD_VARIABLE: &str = "CREVASSE_MAIL_PASSWORD";

pub(super) struct Mailer {
    from: Mailbox,
    transport: Transport,
    /// The server or program, for errors.
    name: String,
}

enum Transport {
    Smtp(AsyncSmtpTransport<Tokio1Executor>),
    Sendmail(AsyncSendmailTransport<Tokio1Executor>),
}

impl Mailer {
    pub fn new(config: &Configuration, mail: &Mail) -> Result<Self, SetupError> {
        let (transport, name) = match &mail.sendmail {
            Some(program) => {
                // A bare name is looked for on the PATH.
                let program = match program.components().count() {
                    1 => program.clone(),
                    _ => config.resolve(program),
                };
                let name = program.display().to_string();
                (
                    Transport::Sendmail(AsyncSendmailTransport::new_with_command(program)),
                    name,
                )
            }
            None => {
                let host = mail.host.as_deref().unwrap_or_default();
                (
                    Transport::Smtp(smtp(config, mail, host)?),
                    format!("{host}:{}", mail.port()),
                )
            }
        };
        Ok(Self {
            from: mail.from.clone(),
            transport,
            name,
        })
    }

    pub async fn send(
        &self,
        report: &Report,
        links: Links,
        envelope: &Envelope<'_>,
    ) -> Result<(), SendError> {
        let report = report.clone();
        let letter = compute(move || report.letter(&links)).await;
        let letter = letter.map_err(|error| SendError::Temporary(error.to_string()))?;
        let message = letter
            .map_err(Into::into)
            .and_then(|letter| self.message(letter, envelope))
            .map_err(|error| SendError::Refused(format!("cannot write the email: {error}")))?;
        match &self.transport {
            Transport::Smtp(smtp) => smtp
                .send(message)
                .await
                .map(drop)
                .map_err(|error| self.judge(&error)),
            Transport::Sendmail(sendmail) => {
                // A local program takes local line ends; some would turn CRLF into blank lines.
                let mut text = message.formatted();
                text.retain(|&byte| byte != b'\r');
                let sent = sendmail.send_raw(message.envelope(), &text).await;
                sent.map_err(|error| {
                    SendError::Temporary(format!(
                        "{} failed: {}",
                        self.name,
                        root_cause(&error).trim()
                    ))
                })
            }
        }
    }

    fn message(
        &self,
        letter: Letter,
        envelope: &Envelope<'_>,
    ) -> Result<lettre::Message, Box<dyn std::error::Error + Send + Sync>> {
        let text = MultiPart::alternative().singlepart(SinglePart::plain(letter.text));
        let html = SinglePart::html(letter.html);
        let body = if letter.plots.is_empty() {
            text.singlepart(html)
        } else {
            let mut related = MultiPart::related().singlepart(html);
            for (at, (id, png)) in letter.plots.into_iter().enumerate() {
                let plot = Attachment::new_inline_with_name(id, format!("plot-{}.png", at + 1));
                related = related.singlepart(plot.body(png, ContentType::parse("image/png")?));
            }
            text.multipart(related)
        };
        // RFC 3834: asks vacation responders to stay silent.
        let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
        Ok(lettre::Message::builder()
            .from(self.from.clone())
            .to(envelope.recipient.parse()?)
            .subject(letter.subject)
            .date(envelope.date.into())
            .message_id(Some(envelope.message_id.to_owned()))
            .raw_header(HeaderValue::new(automatic, "auto-generated".into()))
            .multipart(body)?)
    }

    fn judge(&self, error: &lettre::transport::smtp::Error) -> SendError {
        let name = &self.name;
        let cause = root_cause(error);
        let hint = match error.status().map(u16::from) {
            // The recipient or the message itself; other codes of 500 and up are about the
            // set-up, and whoever mends that should not have to send anything again by hand.
            Some(code @ (501 | 550..=554)) => {
                return SendError::Refused(format!("{name} answered {code} {cause}"));
            }
            Some(code @ 530..=539) => {
                let hint = "check `username`, the password and `security`";
                return SendError::Temporary(format!("{name} answered {code} {cause}; {hint}"));
            }
            Some(code) => return SendError::Temporary(format!("{name} answered {code} {cause}")),
            None if cause.contains("STARTTLS") => {
                "; for a relay without TLS set security = \"plain\""
            }
            None if cause.contains("UnknownIssuer") => "; name its authority with `ca_file`",
            None if cause.contains("authentication") => "; check `username` and `security`",
            None if cause.contains("corrupt message") => "; check `port` and `security`",
            None => "",
        };
        SendError::Temporary(format!("cannot send through {name}: {cause}{hint}"))
    }
}

fn smtp(
    config: &Configuration,
    mail: &Mail,
    host: &str,
) -> Result<AsyncSmtpTransport<Tokio1Executor>, SetupError> {
    let tls = match mail.security() {
        Security::Plain => Tls::None,
        Security::Starttls => Tls::Required(trust(config, mail, host)?),
        Security::Tls => Tls::Wrapper(trust(config, mail, host)?),
    };
    let mut builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(host)
        .port(mail.port())
        .tls(tls);
    if let Some(username) = &mail.username {
        let password = match &mail.password_file {
            Some(path) => read_setting("mail.password_file", &config.resolve(path))?,
            None => std::env::var(PASSWORD_VARIABLE).map_err(|_| {
                let cause = format!("needs a password; set `password_file` or {PASSWORD_VARIABLE}");
                SetupError::new("mail.username", cause)
            })?,
        };
        builder = builder.credentials(Credentials::new(username.clone(), password));
    }
    Ok(builder.build())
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
