#!/usr/bin/env python3
"""Run a command beside a real S3 server whose every request is delayed and counted.

Usage: slow_s3.py COMMAND...

The command sees the AWS_* variables of the bucket `isard`, on loopback. A GET of
$AWS_ENDPOINT/_meter/MS sets the delay to MS milliseconds (30 at first), and answers with the
requests and bytes since the last such call. $AWS_ENDPOINT/_meter/MS/BYTES also limits all uploads
together to so many bytes a second. Needs SeaweedFS's `weed` and curl on the PATH.
"""

import asyncio
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

SERVER = 18500  # SeaweedFS takes this port, the next three, and each of them plus 10,000
KEYS = {
    "AWS_ACCESS_KEY_ID": "test",
    "AWS_SECRET_ACCESS_KEY": "test-secret",
    "AWS_REGION": "us-east-1",
}
OPTIONS = (
    "server -dir=. -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.peers=none -s3 "
    f"-s3.port={SERVER} -master.port={SERVER + 1} -volume.port={SERVER + 2} "
    f"-filer.port={SERVER + 3} -s3.port.iceberg=0 -master.volumeSizeLimitMB=1024 -volume.max=64"
)
CHUNK = 1 << 18


class Meter:
    """A proxy that delays and counts."""

    def __init__(self) -> None:
        self.delay = 0.03
        self.bytes_a_second = 0
        self.link = asyncio.Lock()
        self.counts: Counter[str] = Counter()

    async def serve(self, client: asyncio.StreamReader, reply: asyncio.StreamWriter) -> None:
        server, request = await asyncio.open_connection("127.0.0.1", SERVER)
        replies = asyncio.create_task(self.pass_replies(server, reply))
        try:
            while True:
                head = await client.readuntil(b"\r\n\r\n")
                if control := re.match(rb"GET /_meter/(\d+)/?(\d*)", head):
                    reply.write(self.reset(int(control[1]), int(control[2] or 0)))
                    continue
                length = re.search(rb"(?im)^content-length: *(\d+)", head)
                body = await self.receive(client, int(length[1]) if length else 0)
                self.counts.update(requests=1, bytes_up=len(body))
                await asyncio.sleep(self.delay)
                request.write(head + body)
                await request.drain()
        except (asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            replies.cancel()
            request.close()
            reply.close()

    async def receive(self, client: asyncio.StreamReader, length: int) -> bytes:
        if not self.bytes_a_second:
            return await client.readexactly(length)
        chunks = []
        for start in range(0, length, CHUNK):
            chunks.append(await client.readexactly(min(CHUNK, length - start)))
            async with self.link:
                await asyncio.sleep(len(chunks[-1]) / self.bytes_a_second)
        return b"".join(chunks)

    async def pass_replies(self, server: asyncio.StreamReader, reply: asyncio.StreamWriter) -> None:
        while chunk := await server.read(1 << 20):
            self.counts.update(bytes_down=len(chunk))
            reply.write(chunk)
        reply.close()

    def reset(self, milliseconds: int, bytes_a_second: int) -> bytes:
        counts = {key: self.counts[key] for key in ("requests", "bytes_up", "bytes_down")}
        body = json.dumps(counts).encode()
        self.delay, self.bytes_a_second = milliseconds / 1000, bytes_a_second
        self.counts = Counter()
        return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)


def put(path: str, body: str) -> bool:
    signing = "--aws-sigv4 aws:amz:us-east-1:s3 -u test:test-secret"
    options = f"-sf -m 30 {signing} -H x-amz-content-sha256:UNSIGNED-PAYLOAD -X PUT"
    command = ["curl", *options.split(), "-d", body, f"http://127.0.0.1:{SERVER}/{path}"]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def await_bucket() -> None:
    for _ in range(300):
        put("isard", "")
        if put("isard/ready", "yes"):
            return
        time.sleep(0.3)
    sys.exit("SeaweedFS did not start")


@contextmanager
def serving() -> Iterator[None]:
    """Starts the server and its proxy, and names them in this process's environment."""
    loop, before = asyncio.new_event_loop(), dict(os.environ)
    proxy = loop.run_until_complete(asyncio.start_server(Meter().serve, "127.0.0.1", 0))
    threading.Thread(target=loop.run_forever, daemon=True).start()
    endpoint = f"http://127.0.0.1:{proxy.sockets[0].getsockname()[1]}"
    os.environ.update(KEYS, AWS_ENDPOINT=endpoint, AWS_ALLOW_HTTP="true")
    with tempfile.TemporaryDirectory() as folder:
        quiet = subprocess.DEVNULL
        weed = subprocess.Popen(["weed", *OPTIONS.split()], cwd=folder, stdout=quiet, stderr=quiet)
        try:
            await_bucket()
            yield
        finally:
            weed.kill()
            weed.wait()
            loop.call_soon_threadsafe(proxy.close)
            os.environ.clear()
            os.environ.update(before)


def meter(milliseconds: int, bytes_a_second: int = 0) -> dict[str, int]:
    """Sets the delay and the link, and returns the counts since the last call."""
    url = f"{os.environ['AWS_ENDPOINT']}/_meter/{milliseconds}/{bytes_a_second}"
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
        return dict(json.load(reply))


def main() -> int:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with serving():
        return subprocess.run(sys.argv[1:], check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
