"""An SMTP server for tests, which writes each message that it takes to a folder."""

import argparse
import asyncio
import email
import email.policy
import json
import ssl
import time
from pathlib import Path
from typing import Any

from aiosmtpd.smtp import SMTP, AuthResult, Envelope, LoginPassword


class Handler:
    """Reads messages with Python's own parser, so that the tests see what a mail program would."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    async def handle_MAIL(
        self, _server: SMTP, _session: Any, envelope: Envelope, address: str, _options: list[str]
    ) -> str:
        if address.startswith("unknown"):
            return "550 not from you"
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(
        self, _server: SMTP, _session: Any, envelope: Envelope, address: str, _options: list[str]
    ) -> str:
        if address.startswith("unknown") and not (self.folder / "known").exists():
            return "550 no such user"
        if address.endswith("@elsewhere.example"):
            return "554 5.7.1 Relay access denied"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server: SMTP, session: Any, envelope: Envelope) -> str:
        raw = envelope.original_content or b""
        message = email.message_from_bytes(raw, policy=email.policy.default)
        parts = [part for part in message.walk() if not part.is_multipart()]
        texts = {p.get_content_subtype(): p.get_content() for p in parts}
        assert server.transport is not None
        received = {
            "recipients": envelope.rcpt_tos,
            "headers": {name.lower(): str(value) for name, value in message.items()},
            "text": texts.get("plain"),
            "html": texts.get("html"),
            "plots": [
                str(part["Content-ID"]).strip("<>")
                for part in parts
                if part.get_content_type() == "image/png" and part.get_content()[1:4] == b"PNG"
            ],
            "bytes": len(raw),
            "encrypted": server.transport.get_extra_info("ssl_object") is not None,
            "logged_in": bool(session.authenticated),
        }
        draft = self.folder / "draft"
        draft.write_text(json.dumps(received))
        draft.rename(self.folder / f"{time.time_ns()}.json")
        return "250 OK"


async def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("port", type=int)
    parser.add_argument("security", choices=["plain", "starttls", "tls"])
    parser.add_argument("password", nargs="?")
    args = parser.parse_args()

    context = None
    if args.security != "plain":
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(args.folder / "server.pem", args.folder / "server.key")

    def authenticate(_server: SMTP, _session: Any, _envelope: Any, _how: str, data: Any) -> Any:
        with (args.folder / "logins").open("a") as logins:
            logins.write("x")
        good = isinstance(data, LoginPassword) and data.password.decode() == args.password
        return AuthResult(success=good, handled=False)

    def connection() -> SMTP:
        return SMTP(
            Handler(args.folder),
            hostname="localhost",
            tls_context=context if args.security == "starttls" else None,
            require_starttls=args.security == "starttls",
            auth_required=args.password is not None,
            auth_require_tls=args.security == "starttls",
            authenticator=authenticate,
        )

    wrapper = context if args.security == "tls" else None
    loop = asyncio.get_running_loop()
    server = await loop.create_server(connection, "127.0.0.1", args.port, ssl=wrapper)
    print("ready", flush=True)
    await server.serve_forever()


asyncio.run(main())
