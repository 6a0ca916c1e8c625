"""A reverse proxy on loopback, in front of a test's own service, that fails when it is told to."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from benchmarks.processes import Client

_OF_ONE_HOP = "connection", "content-length", "transfer-encoding"


class Proxy(ThreadingHTTPServer):
    """It answers 502 while the service is down, and breaks off each reply while `is_cutting`."""

    is_cutting = False

    def __init__(self, service):
        super().__init__(("127.0.0.1", 0), _Forwarding)
        self.service, self.url = service, f"http://127.0.0.1:{self.server_port}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Forwarding(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        client = Client(self.server.service.port)
        try:
            reply = client.call(self.command, self.path, body, **self.headers)
        except OSError:
            self.send_error(502)
            return
        finally:
            client.close()
        self.send_response_only(reply.status)
        for name, value in reply.headers.items():
            if name.lower() not in _OF_ONE_HOP:
                self.send_header(name, value)
        self.send_header("Content-Length", str(len(reply.body)))
        self.end_headers()
        self.wfile.write(reply.body[: len(reply.body) // 2 if self.server.is_cutting else None])

    do_GET = do_POST = do_DELETE = forward  # noqa: N815

    def log_message(self, *_):
        pass
