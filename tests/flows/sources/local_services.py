"""Services on loopback, and projects that read them."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from flows.errors import InputError, PipelineError
from flows.ingest.gather import gather
from flows.ingest.inputs import Memory
from flows.project.project import load_project
from tests.projects import HEAD, Folder


@contextmanager
def serving(answer, tls=None, heard=None):
    """`answer(path, query, body)` gives a status, the content and perhaps headers.

    `heard` collects each request's target and headers. The server also plays a proxy's part.
    """

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if heard is not None:
                heard.append((self.path, self.headers))
            url, length = urlsplit(self.path), int(self.headers.get("Content-Length", 0))
            body = json.loads(self.rfile.read(length)) if length else None
            query = dict(parse_qsl(url.query, keep_blank_values=True))
            status, content, *more = answer(url.path, query, body)
            if not isinstance(content, bytes):
                content = (content if isinstance(content, str) else json.dumps(content)).encode()
            self.send_response(status)
            headers = {"Retry-After": "0", "Content-Length": str(len(content))} | dict(*more)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_POST = do_CONNECT = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.handle_error = lambda *_: None
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def in_turn(*answers):
    """The last one is given from then on."""
    waiting = list(answers)
    return lambda *_: waiting.pop(0) if len(waiting) > 1 else waiting[0]


def with_source(root, url, table):
    return Folder(root, head=f'{HEAD}[[sources]]\nurl = "{url}"\nretry_seconds = 0\n{table}\n')


def stored(project, series):
    query = (
        "SELECT vintage::TEXT, period::TEXT, value FROM observations WHERE series = ? ORDER BY ALL"
    )
    rows = project.query(query, series).to_numpy()
    return [(day, period, None if np.isnan(value) else value) for day, period, value in rows]


class Fetched:
    """What the sources deliver, without a store: quicker than an ingest."""

    def __init__(self, root, *tables, after=None):
        quick = {"retry_seconds": 0, "retries": 2, "pace": [1000, 1]}
        (root / "nowcast.toml").write_text(
            'targets = ["x"]\n[series.x]\n' + "".join(_toml(quick | table) for table in tables)
        )
        memory = Memory(after.gathered.present if after else {})
        self.gathered = gather(load_project(root), memory)
        failures = self.gathered.failures.values()
        self.outages = [str(error) for error in failures if isinstance(error, PipelineError)]
        self.errors = [str(error) for error in failures if isinstance(error, InputError)]
        self.values = {}
        for offer in self.gathered.offers:
            self.values.setdefault(offer.series, []).extend(offer.cells.values.tolist())


def _toml(table):
    pairs = (f"{key} = {_inline(value)}\n" for key, value in table.items() if value is not None)
    return "[[sources]]\n" + "".join(pairs)


def _inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{k}" = {_inline(v)}' for k, v in value.items()) + "}"
    return json.dumps(value)
