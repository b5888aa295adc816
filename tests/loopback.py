"""A file server on the loopback address that counts what it sends, and can misbehave."""

import re
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit


@dataclass
class Site:
    """``ranges`` is how many byte ranges a request may have; with more, the whole file is sent.

    ``faults`` are used up one a request: an HTTP status, "drop" or None. ``admits`` sees a request.
    """

    folder: Path
    ranges: int = 1
    faults: list = field(default_factory=list)
    admits: object = None
    url: str = ""
    requests: int = 0
    sent: int = 0


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def answer(self, status, pieces=(), length=None, **headers):
        self.send_response(status)
        length = sum(map(len, pieces)) if length is None else length
        for name, value in (headers | {"Content_Length": length}).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        for piece in pieces if self.command == "GET" else ():
            self.wfile.write(piece)
            self.server.site.sent += len(piece)

    def send_file(self, path):
        size, tag = path.stat().st_size, {"ETag": f'"{path.stat().st_mtime_ns}"'}
        asked = re.findall(r"(\d+)-(\d+)", self.headers.get("Range", ""))
        with path.open("rb") as file:
            if not 0 < len(asked) <= self.server.site.ranges:
                return self.answer(200, iter(lambda: file.read(65536), b""), size, **tag)
            parts = []
            for first, last in ((int(a), min(int(b), size - 1)) for a, b in asked):
                file.seek(first)
                parts.append((f"bytes {first}-{last}/{size}", file.read(last - first + 1)))
        if len(parts) == 1:
            return self.answer(206, [parts[0][1]], Content_Range=parts[0][0], **tag)
        body = [f"\r\n--B\r\nContent-Range: {span}\r\n\r\n".encode() + x for span, x in parts]
        kind = "multipart/byteranges; boundary=B"
        return self.answer(206, [*body, b"\r\n--B--\r\n"], Content_Type=kind, **tag)

    def do_GET(self):
        site = self.server.site
        site.requests += 1
        path = site.folder / unquote(urlsplit(self.path).path).lstrip("/")
        fault = site.faults.pop(0) if site.faults else None
        if fault == "drop":
            self.close_connection = True
            self.answer(206, [b"half"], 1000, Content_Range="bytes 0-999/5000")
        elif fault or (site.admits and not site.admits(self)):
            self.answer(fault or 403)
        elif path.is_file():
            self.send_file(path)
        elif path.is_dir():
            links = (quote(f"/{one.relative_to(site.folder)}") for one in path.iterdir())
            page = "".join(f'<a href="{link}">file</a>' for link in links)
            self.answer(200, [page.encode()], Content_Type="text/html")
        else:
            self.answer(404)

    do_HEAD = do_GET

    def handle(self):
        with suppress(ConnectionError):
            super().handle()


class Server(ThreadingHTTPServer):
    request_queue_size = 64


@contextmanager
def serving(folder, **options):
    with Server(("127.0.0.1", 0), Handler) as server:
        server.site = Site(Path(folder), url=f"http://127.0.0.1:{server.server_port}", **options)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.site
        finally:
            server.shutdown()
