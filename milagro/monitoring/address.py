"""Where the dashboard listens, and who may then control the run."""

import ipaddress
import os
import socket
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from milagro.errors import InputError

DEFAULT_HTTP = "127.0.0.1:8723"
TOKEN_VARIABLE = "MILAGRO_TOKEN"
SHORTEST_TOKEN = 16
_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    token: str | None = field(default=None, repr=False)
    """If set, every command must carry it."""

    @property
    def url(self) -> str:
        """The address as a browser on this machine would be given it."""
        host = _WILDCARDS.get(self.host, self.host)
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    def check_free(self) -> None:
        """Raise InputError now, rather than in a process that has just been started."""
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            socket.create_server((self.host, self.port), family=family).close()
        except OSError as error:
            cause = os.strerror(error.errno) if (error.errno or 0) > 0 else error.strerror
            raise InputError(
                f"--http {self.host}:{self.port}: {str(cause).lower()}; "
                "choose another with --http HOST:PORT, or use --http off"
            ) from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def token_from_environment() -> str | None:
    """The token is no setting, because a run's settings are saved and passed around."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"{TOKEN_VARIABLE}: use only ASCII letters, digits and punctuation")
    return token or None


def split_address(text: str) -> tuple[str, int]:
    """Read HOST:PORT, a port alone, a host alone, or a URL copied from a browser."""
    typed = text.strip()
    typed = f":{typed}" if typed.isdecimal() else typed
    default_host, default_port = DEFAULT_HTTP.split(":")
    try:
        parts = urlsplit(typed if "://" in typed else f"http://{typed}")
        host, port = parts.hostname or default_host, parts.port
        host.encode("idna")
        usable = bool(parts.netloc) and parts.scheme == "http" and port != 0 and " " not in host
    except ValueError:
        usable = False
    if not usable:
        raise InputError(f"--http {text!r}: expected HOST:PORT, such as {DEFAULT_HTTP}")
    return "0.0.0.0" if host == "*" else host, port or int(default_port)


def parse_http(text: str, token: str | None = None) -> Address | None:
    """The address that `--http` asks the monitor to bind; None for `off`."""
    if text.strip().lower() == "off":
        return None
    host, port = split_address(text)
    token = token or token_from_environment()
    if not is_loopback(host) and len(token or "") < SHORTEST_TOKEN:
        raise InputError(
            f"--http {text}: other machines can reach this address, so run control needs a token; "
            f"set {TOKEN_VARIABLE} to a secret of at least {SHORTEST_TOKEN} characters"
        )
    return Address(host, port, token)
