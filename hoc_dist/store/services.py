"""What differs among storage services, and which of a user's `storage_options` go to which."""

import os
from collections.abc import Mapping
from typing import Any

import fsspec

from hoc_dist.errors import http_status

S3_DELETE_BATCH = 1000  # the most that one request may name

Options = Mapping[str, Any] | None
_ALIASES = {"https": "http", "s3a": "s3", "gs": "gcs", "az": "abfs"}


def _service(protocol: str) -> str:
    return _ALIASES.get(protocol, protocol)


def _protocols(location: object) -> list[str]:
    """List the protocols of a URL, outermost first: `zip://a::s3://b/c.zip` has two."""
    url = os.fspath(location) if isinstance(location, str | os.PathLike) else ""
    return [link.partition("://")[0] for link in url.split("::") if "://" in link]


def _remote(location: object) -> set[str]:
    return set(map(_service, _protocols(location))) - {"file", "local", "memory", "zip", "tar"}


def _split(options: Options) -> tuple[dict[str, Any], dict[str, Mapping[str, Any]]]:
    """Tell plain options from those that are filed under a protocol's name."""
    known = set(fsspec.available_protocols()) if options else ()
    plain, filed = {}, {}
    for name, value in (options or {}).items():
        if name in known and isinstance(value, Mapping):
            filed[_service(name)] = value
        else:
            plain[name] = value
    return plain, filed


def options_for(location: object, options: Options) -> dict[str, Any]:
    """Return the keywords that fsspec takes for a location.

    >>> options_for("s3://bucket/run.zarr", {"s3": {"anon": True}, "https": {"timeout": 5}})
    {'anon': True}
    """
    plain, filed = _split(options)
    protocols = _protocols(location)
    own = {name: dict(filed[_service(name)]) for name in protocols if _service(name) in filed}
    return plain | (own if "::" in str(location) else next(iter(own.values()), {}))


def input_options(data: object, store: object, options: Options) -> dict[str, Any] | None:
    """Return the input's options. Plain ones are the store's, if that is on another service.

    >>> input_options("https://example.org/a.csv", "s3://bucket/run.zarr", {"key": "k"})
    >>> input_options("s3://bucket/a.csv", "run.zarr", {"key": "k"})
    {'key': 'k'}
    """
    if not _protocols(data):
        return None
    if _remote(store) and not _remote(store) & _remote(data):
        options = _split(options)[1]
    return options_for(data, options) or None


def unsupported(error: Exception) -> bool:
    """Say whether a service or its library turned down a request for its form alone."""
    old_library = type(error).__name__ == "ParamValidationError"
    return old_library or isinstance(error, NotImplementedError) or http_status(error) in (400, 501)


def delete_from_s3(fs: Any, paths: list[str]) -> None:
    """Delete in batches. s3fs can too, but drops the errors of single keys."""
    from botocore.exceptions import ClientError
    from s3fs.errors import translate_boto_error

    for start in range(0, len(paths), S3_DELETE_BATCH):
        places = [fs.split_path(path) for path in paths[start : start + S3_DELETE_BATCH]]
        request = {"Objects": [{"Key": key} for _, key, _ in places], "Quiet": True}
        answer = fs.call_s3("delete_objects", Bucket=places[0][0], Delete=request)
        for failure in answer.get("Errors", []):
            if failure.get("Code") != "NoSuchKey":
                raise translate_boto_error(ClientError({"Error": failure}, "DeleteObjects"))
