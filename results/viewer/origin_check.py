"""Keeps other sites that are open in the same browser from reading or driving the viewer."""

import ipaddress
import socket

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def guard(listening_on: str) -> Middleware:
    """A site can point a name of its own at this machine, so only names that it cannot own are answered."""

    def is_ours(host: str) -> bool:
        if is_loopback(host) or host == listening_on.lower():
            return True
        return not is_loopback(listening_on) and (_address(host) is not None or host == socket.gethostname().lower())

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        authority = request.headers.get("Host", "").lower()
        host = authority[1:].partition("]")[0] if authority.startswith("[") else authority.partition(":")[0]
        if not is_ours(host):
            raise web.HTTPForbidden(text="the viewer does not answer to this host name; use the address it printed")
        foreign = request.headers.get("Origin", f"http://{authority}").lower() != f"http://{authority}"
        # Images and scripts are fetched with no Origin. A link from elsewhere may still open the page itself.
        embedded = request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none") and request.path != "/"
        if foreign or embedded:
            raise web.HTTPForbidden(text="the viewer answers only its own page")
        if request.method == "POST" and request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="send application/json")
        return await handler(request)

    return check


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
