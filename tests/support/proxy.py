"""Proxies on free loopback ports, which fail when told to, in front of a test's own server."""

import http.client
import socket
import socketserver
import threading
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler
from typing import NamedTuple

HANG = "hang"


class Reply(NamedTuple):
    status: int
    body: bytes = b'{"error": "injected"}'
    headers: tuple = ()


class _Proxy(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, target, scheme, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.target_port, self.port = target.port, self.server_address[1]
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        self.closed = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closed.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that gave up or was killed."""


class TcpProxy(_Proxy):
    def __init__(self, target):
        super().__init__(target, target.scheme, _Relay)
        self.era = 0

    def hang(self):
        """Open connections swallow everything from now on, and neither end is told. New ones work."""
        self.era += 1


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        self.era = self.server.era
        with socket.create_connection(("127.0.0.1", self.server.target_port)) as target:
            threading.Thread(target=self.copy, args=(target, self.request), daemon=True).start()
            self.copy(self.request, target)

    def copy(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                if self.era == self.server.era:
                    sink.sendall(data)
        if self.era != self.server.era:
            self.server.closed.wait()
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class HttpProxy(_Proxy):
    """`fault(path, body)` gives a `Reply`, `HANG`, or None to pass the request on."""

    def __init__(self, target):
        super().__init__(target, "http", _Forward)
        self.fault = lambda path, body: None


class _Forward(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        reply = self.server.fault(self.path, body) or self.ask_target(body)
        if reply == HANG:
            self.server.closed.wait()
            return
        self.send_response(reply.status)
        for name, value in (*reply.headers, ("Content-Length", len(reply.body))):
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(reply.body)

    def do_GET(self):
        self.do_POST()

    def ask_target(self, body):
        with closing(http.client.HTTPConnection("127.0.0.1", self.server.target_port)) as target:
            target.request(self.command, self.path, body, dict(self.headers))
            answer = target.getresponse()
            kept = [pair for pair in answer.getheaders() if pair[0].startswith(("X-", "Content-Type"))]
            return Reply(answer.status, answer.read(), tuple(kept))

    def log_message(self, *_):
        pass
