"""Keeping credentials out of logs, stores and reports."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any

SECRET_NAME = re.compile(r"secret|token$|passw|(^|_)key(_id)?$|connection_string", re.IGNORECASE)
PUBLIC_OPTIONS = ("endpoint_url", "region_name")
SHORTEST = 8  # a shorter value from the environment would blank out parts of ordinary words


def redact(text: str, location: str = "", options: Mapping[str, Any] | None = None) -> str:
    """Remove logins and queries from URLs, and the values of secrets wherever they stand.

    Secrets come from the environment, and from the `location` and fsspec `options` of whatever
    the text is about.

    >>> redact("cannot reach https://ann:hunter2@example.org/a.csv?sig=abc")
    'cannot reach https://***@example.org/a.csv?***'
    >>> redact("hunter2 is wrong", "ftp://ann:hunter2@example.org/a.csv")
    '*** is wrong'
    """
    if login := _login(location):
        text = text.replace(f"{login}@", "***@")
    text = re.sub(r"(?<=://)(?:[^/\s@]*|[^/\s@:]*:[^\s@]*)@", "***@", text)
    text = re.sub(r"(://[^\s?'\"]*)\?[^\s'\"]+", r"\1?***", text)
    for name, value in os.environ.items():
        if SECRET_NAME.search(name) and len(value) >= SHORTEST:
            text = text.replace(value, "***")
    for secret in sorted({*_in_location(location), *_in_options(options or {})}, key=len)[::-1]:
        edge = "" if len(secret) >= SHORTEST else r"[^\W_]"
        pattern = f"(?<!{edge}){re.escape(secret)}(?!{edge})" if edge else re.escape(secret)
        text = re.sub(pattern, "***", text)
    return text


def _login(location: str) -> str:
    found = re.search(r"://(.*)@", location, flags=re.DOTALL)
    return found[1] if found else ""


def _in_location(location: str) -> Iterator[str]:
    if "://" in location:
        yield from filter(None, re.split(r"[:/@]", _login(location)))
        yield from re.findall(r"[?&][^=&]*=([^&]{4,})", location)


def _in_options(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _in_options(value)
        elif isinstance(value, str) and value and name not in PUBLIC_OPTIONS:
            yield value
