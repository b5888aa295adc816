"""Read files over HTTP, using fsspec's session and settings.

fsspec's own reads accept the whole of a response, so a server that ignored the range would send an
entire scene. This module checks the status before it reads the body.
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
from urllib.request import getproxies, proxy_bypass

import aiohttp
import fsspec
from fsspec.asyn import sync

from sarscint.errors import InputError, parsing
from sarscint.storage import logins, refusals
from sarscint.storage.blob import Blob, FileBlob, Span
from sarscint.storage.remote import BLOCK_BYTES, Passing, RemoteBlob, with_retries
from sarscint.storage.store import NoFile, Place, Refused, Store

T = TypeVar("T")

# A file up to this size is accepted whole from a server that cannot send ranges.
MOST_WHOLE_BYTES = 64_000_000
# One request asks for at most this many ranges, which is Apache's default limit.
_RANGES_A_REQUEST = 200
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=15, sock_read=60)
_KEPT_AS_TYPED = "%/:=&?~+!$,;'@()*[]"
_REDIRECTS, _MOST_REDIRECTS = (301, 302, 303, 307, 308), 12
# Signed addresses and refused logins are kept for the life of the process, because a login gateway
# is slow, and repeating a wrong password can lock an account.
_SIGNED_ADDRESSES: dict[str, str] = {}
_REFUSED_LOGINS: set[tuple[object, str]] = set()


@dataclass(frozen=True)
class _Reply:
    """The body of a response, its offset in the file, and the file's size and version.

    ``page_url`` is set if the body is a web page, such as the listing of a folder.
    """

    data: bytes
    offset: int
    size: int
    stamp: str | None
    page_url: str | None


async def _body(response: aiohttp.ClientResponse, most: int) -> bytes | None:
    """The body of a response, or None if it is longer than ``most`` bytes."""
    if (response.content_length or 0) > most:
        return None
    data = bytearray()
    async for piece in response.content.iter_any():
        data += piece
        if len(data) > most:
            return None
    return bytes(data)


async def _refusal(response: aiohttp.ClientResponse, *, has_login: bool) -> Refused:
    try:
        body = await _body(response, BLOCK_BYTES) or b""
    except (aiohttp.ClientError, OSError):
        # The refusal stands even if its explanation is lost, and must not be tried again.
        body = b""
    text = body.decode(errors="replace")
    return refusals.refusal(response.status, response.url.host, text, has_login=has_login)


async def _one_range(response: aiohttp.ClientResponse, count: int) -> _Reply:
    status = response.status
    if status in (408, 429) or status >= 500:
        raise Passing(f"the server answered {status}")
    if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        raise InputError("the file is empty or cut off on the server")
    if status not in (200, 206):
        raise NoFile(f"the server answered {status}; check the address")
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
    """The spans from a multipart response. The list is empty after any other response."""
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
    """The files of a web server.

    All are requested with the login and the query of the given URL.
    """

    def __init__(self, url: str) -> None:
        super().__init__()
        self._parts = urlsplit(url)
        self.given = PurePosixPath("/", unquote(self._parts.path))
        settings = fsspec.config.conf.get(self._parts.scheme, {})
        client = dict(settings.get("client_kwargs", {}))
        # The session would send these headers to every host, and would use .netrc for every host.
        # So they are taken out of the session, and added to each request as appropriate.
        self._headers = {**client.pop("headers", {}), **settings.get("headers", {})}
        if login := client.pop("auth", None) or settings.get("auth"):
            self._headers["Authorization"] = login.encode()
        if self._parts.username:
            user = unquote(self._parts.username), unquote(self._parts.password or "")
            self._headers["Authorization"] = logins.basic(*user)
            self._parts = self._parts._replace(netloc=self._parts.netloc.rpartition("@")[2])
        kept = {name: x for name, x in settings.items() if name not in ("headers", "auth")}
        self._system = fsspec.filesystem(
            "http", **kept | {"client_kwargs": client | {"trust_env": False}, "encoded": True}
        )
        self._session = sync(self._system.loop, self._system.set_session)
        self._logins: dict[object, dict[str, str]] = {}

    def _url(self, path: PurePath) -> str:
        # A signature covers the path exactly as it was typed, so that path must not be rewritten.
        is_given = path == self.given
        typed = quote(self._parts.path, _KEPT_AS_TYPED) if is_given else quote(str(path))
        return self._parts._replace(path=typed, fragment="").geturl()

    def _credentials(self, url: str, given: str) -> dict[str, str]:
        """The headers that carry a login for this URL.

        Headers from the settings go only to the host that the user gave. No login goes to a signed
        URL, unless the user gave a login together with a signed URL. No login goes from HTTPS to
        HTTP.
        """
        place, is_given = logins.origin(url), logins.origin(url) == logins.origin(given)
        if place not in self._logins:
            login = logins.stored_login(url, is_given=is_given)
            own = {name.title(): x for name, x in self._headers.items()} if is_given else {}
            self._logins[place] = ({"Authorization": login} if login else {}) | own
        is_typed = is_given and "Authorization" in self._headers and logins.is_signed(given)
        is_bare = (logins.is_signed(url) and not is_typed) or (
            given.startswith("https") and place[0] != "https"
        )
        return {
            x: y for x, y in self._logins[place].items() if not (is_bare and x == "Authorization")
        }

    async def _follow(
        self,
        given: str,
        wanted: dict[str, str],
        take: Callable[[aiohttp.ClientResponse], Awaitable[T]],
    ) -> T:
        """Request a URL, following redirects with the right login for each host."""
        url = _SIGNED_ADDRESSES.get(given, given)
        is_kept = url != given
        for _ in range(_MOST_REDIRECTS):
            headers, (scheme, host, _) = self._credentials(url, given) | wanted, logins.origin(url)
            login = logins.origin(url), headers.get("Authorization")
            for cause in (cause for refused, cause in _REFUSED_LOGINS if refused == login):
                raise Refused(cause)
            proxy = None if proxy_bypass(host or "") else getproxies().get(scheme)
            options = {"timeout": _TIMEOUT, "proxy": proxy, **self._system.kwargs}
            options |= {"headers": headers, "allow_redirects": False}
            async with self._session.get(self._system.encode_url(url), **options) as response:
                if response.status in _REDIRECTS and "Location" in response.headers:
                    url = urljoin(url, quote(response.headers["Location"], _KEPT_AS_TYPED))
                    if licence := refusals.licence_redirect(url):
                        raise licence
                elif is_kept and response.status in (400, 401, 403, 404):
                    # The remembered signed address has expired, so start again from the given one.
                    url, is_kept = given, False
                elif response.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                    refusal = await _refusal(response, has_login=bool(login[1]))
                    if response.status == HTTPStatus.UNAUTHORIZED and login[1]:
                        _REFUSED_LOGINS.add((login, str(refusal)))
                    raise refusal
                else:
                    if response.ok and logins.is_signed(url):
                        _SIGNED_ADDRESSES[given] = url
                    return await take(response)
        raise InputError("the server passes the request on without end; check the login")

    async def _request(
        self,
        path: PurePath,
        spans: Sequence[Span],
        take: Callable[[aiohttp.ClientResponse], Awaitable[T]],
    ) -> T:
        wanted = {
            "Range": "bytes=" + ",".join(f"{at}-{at + count - 1}" for at, count in spans),
            "Accept-Encoding": "identity",
        }
        try:
            return await self._follow(self._url(path), wanted, take)
        except InputError:
            raise
        except (aiohttp.ClientSSLError, ValueError) as error:
            raise InputError(f"the address cannot be used ({type(error).__name__})") from None
        except (aiohttp.ClientError, OSError) as error:
            _SIGNED_ADDRESSES.pop(self._url(path), None)
            raise Passing(f"the connection failed ({type(error).__name__})") from None

    def each(self, path: PurePath, spans: Sequence[Span]) -> list[_Reply]:
        """Make one request for each span, all at the same time."""

        async def one(span: Span) -> _Reply:
            return await self._request(path, [span], lambda got: _one_range(got, span[1]))

        async def everything() -> list[_Reply | BaseException]:
            return await asyncio.gather(*map(one, spans), return_exceptions=True)

        replies = sync(self._system.loop, everything)
        for error in (reply for reply in replies if isinstance(reply, BaseException)):
            raise error
        return list(replies)

    def together(self, path: PurePath, spans: Sequence[Span]) -> list[bytes]:
        """Fetch all the spans in one request. The list is empty if the server cannot do that."""
        try:
            return list(
                sync(
                    self._system.loop, self._request, path, spans, lambda r: _many_ranges(r, spans)
                )
            )
        except (Passing, Refused):
            return []

    def _open(self, path: PurePath) -> Blob:
        (head,) = with_retries(lambda: self.each(path, [(0, BLOCK_BYTES)]))
        if head.page_url:
            raise NoFile(
                "it is a web page, not a product; give the file's own URL, or put a login for "
                f"{urlsplit(head.page_url).hostname} in ~/.netrc"
            )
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
        with parsing("the server's listing holds a link that is not a valid URL"):
            paths = [urlsplit(urljoin(page.page_url, x)).path for x in links]
        found = (PurePosixPath(unquote(x)) for x in paths)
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
