"""A camera's address, and the password that may be in it."""

import os
import re
from urllib.parse import quote

from obvc.bitstream.errors import OptionError

PARTS = re.compile(
    r"(?P<scheme>[a-z][a-z0-9+]+)://(?:(?P<login>[^/]*|[^/:]*:[^0-9].*)@)?(?P<host>[^/?#]*)", re.IGNORECASE | re.DOTALL
)
SCHEMES = "rtsp", "rtsps", "http", "https"
PASSWORD_VARIABLE = "OBVC_PASSWORD"
PLACEHOLDER = "{password}"


def is_address(source: object) -> bool:
    return isinstance(source, str) and bool(PARTS.match(source))


def host_of(address: str) -> str:
    """Returns all that may be said of an address. Some cameras take their password in its path."""
    scheme, rest = address.split("://", 1)
    host = re.split("[/?#]", rest.rpartition("@")[2])[0]
    is_unclear = "@" in rest.partition("/")[2] or not re.fullmatch(r"([\w.-]+|\[[\w:.%]+\])(:[0-9]+)?", host)
    return f"{scheme}://" + ("..." if is_unclear else host)


def with_password(address: str) -> str:
    """Returns the address for FFmpeg. The environment's password goes where it is asked for, or else with the user."""
    parts = PARTS.match(address)
    if not parts or parts["scheme"].lower() not in SCHEMES:
        raise OptionError(f"{host_of(address)}: a camera's address starts with rtsp://, rtsps://, http:// or https://")
    password = quote(os.environ.get(PASSWORD_VARIABLE, ""), safe="")
    if PLACEHOLDER in address and not password:
        raise OptionError(f"the address asks for {PLACEHOLDER}, but {PASSWORD_VARIABLE} is not set")
    login = quote(parts["login"] or "", safe=":%{}")
    if login and password and ":" not in login:
        login += f":{password}"
    rest = address[parts.start("host") :]
    return f"{parts['scheme'].lower()}://{login}{'@' * bool(login)}{rest}".replace(PLACEHOLDER, password)
