"""An S3 service and a web server on loopback, in threads of the test's own process."""

import contextlib
import functools
import http.server
import logging
import threading
import uuid

import botocore.config
import botocore.session
from moto.server import create_backend_app
from werkzeug import Request, Response
from werkzeug.serving import make_server


@contextlib.contextmanager
def serving(server):
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_port}"
    finally:
        server.shutdown()
        server.server_close()


def s3_error(status, code):
    return Response(f"<Error><Code>{code}</Code><Message>{code}</Message></Error>", status)


class S3(contextlib.ExitStack):
    """moto with one bucket. `quirk(request)` may answer in its place, as another service would."""

    def __init__(self):
        super().__init__()
        self._moto = create_backend_app("s3")
        self.quirk, self.requests = lambda _: None, []
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.endpoint = self.enter_context(serving(make_server("127.0.0.1", 0, self, True)))
        self.bucket = f"bucket-{uuid.uuid4().hex[:8]}"
        self.url = f"s3://{self.bucket}"
        self.options = {
            "key": "dummy",
            "secret": "dummy",
            "endpoint_url": self.endpoint,
            "config_kwargs": {"proxies": {}, "retries": {"total_max_attempts": 1}},
        }
        self.env = {
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_ENDPOINT_URL": self.endpoint,
        }
        self.client = botocore.session.Session().create_client(
            "s3",
            "us-east-1",
            endpoint_url=self.endpoint,
            aws_access_key_id="dummy",
            aws_secret_access_key="dummy",
            config=botocore.config.Config(proxies={}),
        )
        self.client.create_bucket(Bucket=self.bucket)

    def __call__(self, environ, start_response):
        request = Request(environ)
        self.requests.append(request.method)
        if (answer := self.quirk(request)) is None:
            return self._moto(environ, start_response)
        request.get_data()
        return answer(environ, start_response)

    def objects(self, prefix=""):
        """Return the checksum of each object under a prefix, by the rest of its key."""
        pages = self.client.get_paginator("list_objects_v2").paginate(
            Bucket=self.bucket, Prefix=prefix
        )
        found = (item for page in pages for item in page.get("Contents", ()))
        return {item["Key"].removeprefix(prefix): item["ETag"] for item in found}


def web_server(folder, listing=None, missing=404, query=""):
    """Serve a folder, with these statuses for folders and missing files. `query` is required."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def send_head(self):
            if self.path.partition("?")[2] != query:
                return self.send_error(403)
            return super().send_head()

        def send_error(self, code, *_):
            super().send_error(missing if code == 404 else code)

        def list_directory(self, path):
            return self.send_error(listing) if listing else super().list_directory(path)

        def log_message(self, *_):
            pass

    handler = functools.partial(Handler, directory=folder)
    return serving(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
