"""Where the page is served: a host, a port and a secret token."""

from __future__ import annotations

import ipaddress
import os
import re
import secrets
import socket
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from linkspark.errors import InputError

_EVERYWHERE = ("0.0.0.0", "::")


class Address:
    """A listening socket. Until it is forgotten, a restart takes the same port and token, so
    that open pages carry on."""

    def __init__(self, folder: Path, host: str, port: int | None = None) -> None:
        if not host.strip():
            raise InputError("--host is empty. Give a name or an address of this machine.")
        self.host, self._file = host, folder / ".page"
        self.token, ports = secrets.token_urlsafe(18), [port or 0]
        with suppress(OSError, ValueError):
            if earlier := re.fullmatch(r"(\d{1,5}) ([\w-]{24})", self._file.read_text("ascii")):
                self.token, ports = earlier[2], [int(earlier[1]), 0] if port is None else ports
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        for number in ports:
            try:
                self.socket = socket.create_server((host, number), family=family)
                break
            except (OSError, OverflowError, TypeError) as error:
                if number == ports[-1]:
                    raise InputError(
                        f"The page cannot be served on {host}, port {number} ({error}).\n"
                        "Choose another --port or --host."
                    ) from error
        self.port: int = self.socket.getsockname()[1]

    def __enter__(self) -> Address:
        return self

    def __exit__(self, *failure: object) -> None:
        self.socket.close()

    @property
    def url(self) -> str:
        name = socket.gethostname() if self.host in _EVERYWHERE else self.host
        return f"http://{f'[{name}]' if ':' in name else name}:{self.port}/{self.token}/"

    def remember(self) -> None:
        with open(self._file, "w", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(f"{self.port} {self.token}")

    def forget(self) -> None:
        self._file.unlink(missing_ok=True)


def is_loopback(name: str) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback
    except ValueError:
        return name == "localhost"


def is_ours(header: str, host: str) -> bool:
    """Check a Host header, since a foreign site can point its own name at this machine."""
    try:
        name = urlsplit(f"//{header}").hostname or ""
        if is_loopback(name) or name == host.lower():
            return True
        machine = socket.gethostname().lower()
        return host in _EVERYWHERE and (name == machine or bool(ipaddress.ip_address(name)))
    except ValueError:
        return False
