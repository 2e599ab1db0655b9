"""Addresses, and the keys without which nothing listens beyond loopback."""

import ipaddress
import os
import secrets
from pathlib import Path
from urllib.parse import urlsplit

from milagro.errors import InputError

KEY_NAMES = ("recorder", "role", "onlooker")
TOKEN_FILE = "http.token"
_MAKE_KEYS = "make keys with `milagro keys FOLDER` and set stream.keys"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def split_address(text: str) -> tuple[str, int]:
    """Read HOST:PORT, a port alone, or a URL. Raises InputError."""
    typed = text.strip()
    typed = f":{typed}" if typed.isdecimal() else typed
    try:
        parts = urlsplit(typed if "://" in typed else f"//{typed}")
        host, port = parts.hostname or "127.0.0.1", parts.port
        host.encode("idna")
    except ValueError:
        host, port = "", None
    if not port or " " in host:
        raise InputError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:8723")
    return "0.0.0.0" if host == "*" else host, port


def require_keys(label: str, host: str, keys: str | None) -> None:
    if not keys and not is_loopback(host):
        raise InputError(f"{label}: other machines can reach {host}; {_MAKE_KEYS}")


def make_keys(folder: Path) -> None:
    """A CURVE key pair for each kind of peer, and the token for control over HTTP."""
    import zmq.auth

    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder}: already exists; keys are never overwritten")
    folder.parent.mkdir(parents=True, exist_ok=True)
    earlier = os.umask(0o077)
    try:
        folder.mkdir(exist_ok=True)
        for name in KEY_NAMES:
            zmq.auth.create_certificates(folder, name)
        (folder / TOKEN_FILE).write_text(secrets.token_urlsafe(24) + "\n")
    finally:
        os.umask(earlier)


def public_key(folder: str, name: str) -> bytes:
    return _load(Path(folder) / f"{name}.key")[0]


def key_pair(folder: str, name: str) -> tuple[bytes, bytes]:
    path = Path(folder) / f"{name}.key_secret"
    public, secret = _load(path)
    if secret is None:
        raise InputError(f"stream.keys: {path} holds no secret key")
    return public, secret


def read_token(folder: str | Path) -> str:
    path = Path(folder) / TOKEN_FILE
    try:
        token = path.read_text(encoding="utf-8-sig").strip()
    except (OSError, ValueError):
        raise InputError(f"stream.keys: cannot read {path}; {_MAKE_KEYS}") from None
    if len(token) < 16 or not (token.isascii() and token.isprintable()):
        raise InputError(f"stream.keys: {path} must hold 16 or more ASCII characters on one line")
    return token


def _load(path: Path) -> tuple[bytes, bytes | None]:
    import zmq.auth
    from zmq.utils import z85

    try:
        keys = zmq.auth.load_certificate(path)
        if any(len(z85.decode(key)) != 32 for key in keys if key is not None):
            raise ValueError
    except OSError:
        raise InputError(f"stream.keys: cannot read {path}; {_MAKE_KEYS}") from None
    except Exception:  # z85 and the parser each have their own ways to fail
        raise InputError(f"stream.keys: {path} is not a CURVE key; {_MAKE_KEYS}") from None
    return keys
