"""Files over HTTP, through fsspec's session and settings.

fsspec's own reads take in a whole response, so a server that ignored the range would send all of a
scene. Here the status is looked at first.
"""

import asyncio
import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from http import HTTPStatus
from io import BytesIO
from pathlib import PurePath, PurePosixPath
from typing import TypeVar
from urllib.parse import quote, unquote, urljoin, urlsplit

import aiohttp
import fsspec
from fsspec.asyn import sync

from sarscint.errors import InputError
from sarscint.storage.blob import Blob, FileBlob, Span
from sarscint.storage.remote import BLOCK_BYTES, Passing, RemoteBlob, with_retries
from sarscint.storage.store import NoFile, Place, Store

T = TypeVar("T")

MOST_WHOLE_BYTES = 64_000_000
_RANGES_A_REQUEST = 200  # Apache's default limit.
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=15, sock_read=60)
_KEPT_AS_TYPED = "%/:=&?~+!$,;'@()*[]"
_ADVICE = {
    401: "put the login in ~/.netrc",
    403: "check the credentials, and that a signed URL has not expired",
    404: "check the address",
}


@dataclass(frozen=True)
class _Reply:
    """The body, where it starts in the file, and the file's size and version."""

    data: bytes
    offset: int
    size: int
    stamp: str | None
    page_url: str | None  # Set if this is a web page, such as a folder's listing.


async def _body(response: aiohttp.ClientResponse, most: int) -> bytes | None:
    """None if it is longer than ``most``."""
    if (response.content_length or 0) > most:
        return None
    data = bytearray()
    async for piece in response.content.iter_any():
        data += piece
        if len(data) > most:
            return None
    return bytes(data)


async def _one_range(response: aiohttp.ClientResponse, count: int) -> _Reply:
    status = response.status
    if status in (408, 429) or status >= 500:
        raise Passing(f"the server answered {status}")
    if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        raise InputError("the file is empty or cut off on the server")
    if status not in (200, 206):
        raise NoFile(f"the server answered {status}; {_ADVICE.get(status, _ADVICE[404])}")
    part = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
    data = await _body(response, count if part else MOST_WHOLE_BYTES)
    if data is None or (status == 206 and not part):
        raise InputError("the server cannot send a part of the file; download it first")
    offset, size = map(int, part.groups()) if part else (0, len(data))
    version = response.headers.get("ETag") or response.headers.get("Last-Modified")
    is_page = response.content_type == "text/html" and data.lstrip().startswith(b"<")
    page_url = str(response.url) if is_page else None
    return _Reply(data, offset, size, version and f"{size} {version}", page_url)


async def _many_ranges(response: aiohttp.ClientResponse, spans: Sequence[Span]) -> list[bytes]:
    """The spans from a multipart answer; none if the server gave any other."""
    if response.status != 206 or response.content_type != "multipart/byteranges":
        return []
    body = await _body(response, sum(count + 400 for _, count in spans)) or b""
    pieces, at = [], 0
    for offset, count in spans:
        start = body.find(b"\r\n\r\n", at) + 4
        if b"bytes %d-%d/" % (offset, offset + count - 1) not in body[at:start]:
            return []
        pieces.append(body[start : (at := start + count)])
    return pieces if at <= len(body) else []


class _Site(Store):
    """A file's neighbours are asked for with the same login and query as the URL given."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self._parts = urlsplit(url)
        self.given = PurePosixPath("/", unquote(self._parts.path))
        settings = fsspec.config.conf.get(self._parts.scheme, {})
        client = {"trust_env": True, **settings.get("client_kwargs", {})}  # ~/.netrc and proxies.
        self._system = fsspec.filesystem(
            "http", **settings | {"client_kwargs": client, "encoded": True}
        )
        self._session = sync(self._system.loop, self._system.set_session)

    def _url(self, path: PurePath) -> str:
        is_given = path == self.given  # A signature covers the path exactly as it was typed.
        typed = quote(self._parts.path, _KEPT_AS_TYPED) if is_given else quote(str(path))
        return self._parts._replace(path=typed, fragment="").geturl()

    async def _request(
        self,
        path: PurePath,
        spans: Sequence[Span],
        take: Callable[[aiohttp.ClientResponse], Awaitable[T]],
    ) -> T:
        options = {"timeout": _TIMEOUT, **self._system.kwargs}
        options["headers"] = options.get("headers", {}) | {
            "Range": "bytes=" + ",".join(f"{at}-{at + count - 1}" for at, count in spans),
            "Accept-Encoding": "identity",
        }
        try:
            url = self._system.encode_url(self._url(path))
            async with self._session.get(url, **options) as response:
                return await take(response)
        except InputError:
            raise
        except (aiohttp.ClientSSLError, aiohttp.TooManyRedirects, ValueError) as error:
            raise InputError(f"the address cannot be used ({type(error).__name__})") from None
        except (aiohttp.ClientError, OSError) as error:
            raise Passing(f"the connection failed ({type(error).__name__})") from None

    def each(self, path: PurePath, spans: Sequence[Span]) -> list[_Reply]:
        """One request for each span, all at once."""

        async def one(span: Span) -> _Reply:
            return await self._request(path, [span], lambda got: _one_range(got, span[1]))

        async def everything() -> list[_Reply | BaseException]:
            return await asyncio.gather(*map(one, spans), return_exceptions=True)

        replies = sync(self._system.loop, everything)
        for error in (reply for reply in replies if isinstance(reply, BaseException)):
            raise error
        return list(replies)

    def together(self, path: PurePath, spans: Sequence[Span]) -> list[bytes]:
        """All the spans in one request; none if the server does not do that."""
        try:
            return list(
                sync(
                    self._system.loop, self._request, path, spans, lambda r: _many_ranges(r, spans)
                )
            )
        except Passing:
            return []

    def _open(self, path: PurePath) -> Blob:
        (head,) = with_retries(lambda: self.each(path, [(0, BLOCK_BYTES)]))
        if head.page_url:
            raise NoFile("it is a web page, not a product; give the file's own URL, or log in")
        if len(head.data) == head.size:
            return FileBlob(BytesIO(head.data), head.stamp)
        return _WebFile(self, path, head)

    def names(self, path: PurePath) -> list[str]:
        try:
            (page,) = with_retries(lambda: self.each(path, [(0, BLOCK_BYTES)]))
        except NoFile:
            return []
        if not page.page_url:
            return []
        links = re.findall(r"""href=["']([^"'?#]+)""", page.data.decode(errors="replace"))
        found = (PurePosixPath(unquote(urlsplit(urljoin(page.page_url, x)).path)) for x in links)
        return list({one.name for one in found if one.parent == path and one.name})


class _WebFile(RemoteBlob):
    def __init__(self, site: _Site, path: PurePath, head: _Reply) -> None:
        super().__init__(head.size, head.stamp, head.data)
        self._site, self._path, self._takes_many = site, path, True

    def _download(self, spans: Sequence[Span]) -> list[bytes]:
        replies = self._site.each(self._path, spans)
        if any((reply.size, reply.stamp) != (self.size, self.stamp) for reply in replies):
            raise InputError("the file changed on the server while it was being read; try again")
        return [
            reply.data[at - reply.offset :][:count] if reply.offset <= at else b""
            for reply, (at, count) in zip(replies, spans, strict=True)
        ]

    def _download_scattered(self, spans: Sequence[Span]) -> list[bytes]:
        pieces: list[bytes] = []
        while self._takes_many and len(spans) - len(pieces) > 1:
            more = self._site.together(self._path, spans[len(pieces) :][:_RANGES_A_REQUEST])
            self._takes_many = bool(more)
            pieces += more
        return pieces + self._download_whole(spans[len(pieces) :])


def web_place(url: str) -> Place:
    try:
        site = _Site(url)
    except ValueError:
        raise InputError("this is not a valid URL") from None
    return Place(site, site.given)
