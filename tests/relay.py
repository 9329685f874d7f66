"""Pass HTTP from one address to another, and answer 503 while a file exists.

Usage: relay.py OUTAGE_FILE HOST:PORT HOST:PORT
"""

import asyncio
import contextlib
import sys
from pathlib import Path

UNAVAILABLE = b"HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"


async def copy(reader, writer):
    with contextlib.suppress(OSError), contextlib.closing(writer):
        while data := await reader.read(2**16):
            writer.write(data)
            await writer.drain()


async def main(outage, front, back):
    async def serve(reader, writer):
        with contextlib.suppress(OSError), contextlib.closing(writer):
            if Path(outage).exists():
                await reader.read(2**16)
                print("refused", flush=True)
                writer.write(UNAVAILABLE)
                return
            their_reader, their_writer = await asyncio.open_connection(*back.split(":"))
            await asyncio.gather(copy(reader, their_writer), copy(their_reader, writer))

    await (await asyncio.start_server(serve, *front.split(":"))).serve_forever()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
