"""The CURVE keys with which a run and its hosts know each other, as ZeroMQ certificate files. A folder of them holds:

run.key_secret           the run's own key
allowed/NAME.key         the public key of each host that may join
NAME/host.key_secret     what that host needs: its own key,
NAME/run.key             and the run's public one
"""

import contextlib
import os
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import zmq
from platformdirs.unix import Unix
from zmq.auth.certs import load_certificate

from roadtalk.world.inputs.errors import InputError

DEFAULT_HOST = "host"

_RUN_SECRET, _RUN_PUBLIC, _HOST_SECRET, _ALLOWED = "run.key_secret", "run.key", "host.key_secret", "allowed"
_KEY = re.compile(rb"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")  # Z85.
_LARGEST_FILE_BYTES = 2**16


class RunKeys(NamedTuple):
    secret: bytes
    allowed: frozenset[bytes]


class HostKeys(NamedTuple):
    public: bytes
    secret: bytes
    run: bytes


def make_keys(folder: str | Path, hosts: Iterable[str] = (DEFAULT_HOST,)) -> list[Path]:
    """Make the keys of a run and of these hosts, and return the folder that each host needs. No key is replaced."""
    folder, names = Path(folder).expanduser(), [hosts] if isinstance(hosts, str) else list(hosts)
    for name in names:
        if not re.fullmatch(r"\w[\w.-]{0,63}", name) or name in (_ALLOWED, _RUN_SECRET):
            raise InputError(f"host: {name!r} cannot name a key; use up to 64 letters, digits, dots and dashes")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder / _ALLOWED).mkdir(mode=0o700, exist_ok=True)
        _write(folder / _RUN_SECRET, *zmq.curve_keypair())
        for name in names:
            (folder / name).mkdir(mode=0o700, exist_ok=True)
            _write(folder / name / _RUN_PUBLIC, _read(folder / _RUN_SECRET)[0])
            _write(folder / name / _HOST_SECRET, *zmq.curve_keypair())
            _write(folder / _ALLOWED / f"{name}.key", _read(folder / name / _HOST_SECRET)[0])
    except OSError as error:
        raise InputError(f"{folder}: cannot write keys there: {error.strerror}") from None
    return [folder / name for name in names]


def own_keys() -> Path:
    """The user's keys for runs and hosts that share a machine. Its other users could else pose as either."""
    # The same path on macOS as on Linux, so that a folder of keys that is there already stays in use.
    return make_keys(Unix("roadtalk").user_config_path / "keys")[0].parent


def run_keys(folder: Path) -> RunKeys:
    secret = _read(folder / _RUN_SECRET)[1]
    if not (allowed := frozenset(_read(path)[0] for path in (folder / _ALLOWED).glob("*.key"))):
        raise InputError(f"{folder / _ALLOWED}: it allows no host; `roadtalk keys` adds one")
    return RunKeys(secret, allowed)


def host_keys(folder: Path) -> HostKeys:
    """From a host's folder, or from the whole folder of keys if that has the default host."""
    if os.path.isfile(folder / DEFAULT_HOST / _HOST_SECRET):  # noqa: PTH113 - never raises
        folder /= DEFAULT_HOST
    elif os.path.isfile(folder / _RUN_SECRET):  # noqa: PTH113
        own = ", ".join(sorted(str(path.parent) for path in folder.glob(f"*/{_HOST_SECRET}")))
        raise InputError(f"{folder}: these are the run's keys; give a host its own folder: {own or 'there is none'}")
    return HostKeys(*_read(folder / _HOST_SECRET), _read(folder / _RUN_PUBLIC)[0])


def _write(path: Path, public: bytes, secret: bytes | None = None) -> None:
    """Only the owner can read the file. Of two that write it at once, one wins and neither sees half of it."""
    if path.exists():
        return
    lines = [b"curve", b'    public-key = "%s"' % public, *([b'    secret-key = "%s"' % secret] if secret else [])]
    with tempfile.NamedTemporaryFile(dir=path.parent) as draft, contextlib.suppress(FileExistsError):
        draft.write(b"\n".join([*lines, b""]))
        draft.flush()
        os.link(draft.name, path)


def _read(path: Path) -> tuple[bytes, bytes]:
    """The public key, and the secret one if the file's name says that it has one."""
    try:
        if path.stat().st_size > _LARGEST_FILE_BYTES or not path.is_file():
            raise ValueError
        public, secret = load_certificate(path)
        if not _KEY.fullmatch(public):
            raise ValueError
        if path.suffix == ".key_secret" and not (
            secret and _KEY.fullmatch(secret) and zmq.curve_public(secret) == public
        ):
            raise ValueError
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}; `roadtalk keys` makes keys") from None
    except (ValueError, IndexError, zmq.ZMQError):
        raise InputError(f"{path}: it is not a key that `roadtalk keys` made") from None
    return public, secret or b""
