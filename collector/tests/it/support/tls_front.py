"""Puts TLS in front of the loopback port given as its argument, and writes its own to `port`."""

import asyncio
import ssl
import sys
from pathlib import Path


async def copy(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    while data := await reader.read(65536):
        writer.write(data)
        await writer.drain()
    writer.close()


async def relay(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    replies, requests = await asyncio.open_connection("127.0.0.1", int(sys.argv[1]))
    await asyncio.gather(copy(reader, requests), copy(replies, writer))


async def main() -> None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("host.pem", "host.key")
    server = await asyncio.start_server(relay, "127.0.0.1", 0, ssl=context)
    Path("port.next").write_text(str(server.sockets[0].getsockname()[1]))
    Path("port.next").rename("port")
    await server.serve_forever()


asyncio.run(main())
