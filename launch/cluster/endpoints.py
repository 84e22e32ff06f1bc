"""Where a run listens for hosts."""

import ipaddress
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from roadtalk.world.inputs.errors import InputError

_IPC = "ipc://"
_BACKLOG = 1024


class Endpoint(NamedTuple):
    address: str  # A name, an IP address, or the path of an ipc socket.
    port: int | None  # None for ipc.

    @classmethod
    def parse(cls, text: str, key: str) -> Self:
        """A bare port is on loopback, and `*` is every address of this machine."""
        if text.startswith(_IPC) and len(text) > len(_IPC):
            return cls(text.removeprefix(_IPC), None)
        try:
            url = urlsplit(f"tcp://127.0.0.1:{text}" if text.isdigit() else text if "://" in text else f"tcp://{text}")
            if url.scheme == "tcp" and url.hostname and url.port is not None and not url.path:
                return cls("0.0.0.0" if url.hostname == "*" else url.hostname, url.port)
        except ValueError:
            pass
        raise InputError(f"{key}: expected tcp://ADDRESS:PORT, a port or ipc://PATH, not {text!r}")

    @property
    def is_local(self) -> bool:
        """Whether nothing off this machine can reach it."""
        try:
            return self.port is None or self.address == "localhost" or ipaddress.ip_address(self.address).is_loopback
        except ValueError:
            return False

    @property
    def is_ipv6(self) -> bool:
        return self.port is not None and ":" in self.address

    @property
    def is_everywhere(self) -> bool:
        return self.port is not None and self.address in ("0.0.0.0", "::")

    def __str__(self) -> str:
        if self.port is None:
            return _IPC + self.address
        return f"tcp://[{self.address}]:{self.port}" if self.is_ipv6 else f"tcp://{self.address}:{self.port}"


@contextmanager
def listening(endpoint: Endpoint) -> Iterator[tuple[socket.socket, Endpoint]]:
    """The launcher binds, and the broker inherits the socket. So a bad address is found before anything is written.

    Also yields the endpoint as bound, with the port that was chosen for a 0.
    """
    try:
        if endpoint.port is None:
            listener = socket.create_server(endpoint.address, family=socket.AF_UNIX, backlog=_BACKLOG)
        else:
            family = socket.AF_INET6 if endpoint.is_ipv6 else socket.AF_INET
            listener = socket.create_server((endpoint.address, endpoint.port), family=family, backlog=_BACKLOG)
    except (OSError, TypeError, UnicodeError) as error:
        raise InputError(f"listen: cannot listen on {endpoint}: {str(error).partition(' (while')[0]}") from None
    with listener:
        listener.setblocking(False)
        try:
            yield listener, endpoint if endpoint.port is None else Endpoint(*listener.getsockname()[:2])
        finally:
            if endpoint.port is None:
                Path(endpoint.address).unlink(missing_ok=True)
