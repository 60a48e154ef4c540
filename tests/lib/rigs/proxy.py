# SPDX-License-Identifier: Apache-2.0

"""Stands between qosmap and a real bridge, on loopback, to record OpenFlow
messages or to play a switch that lacks a feature."""

import socket
import struct
import threading
from pathlib import Path
from typing import Callable

FLOW_MOD, MULTIPART, METER_MOD, BUNDLE_CONTROL, BUNDLE_ADD = 14, 18, 29, 33, 34


class Proxy:
    """'refuses' sees each request first, and may have it answered with
    OFPBRC_BAD_TYPE instead of passed on.  'edits' may change each reply."""

    def __init__(self, bridge: Path,
                 refuses: Callable[[bytes], bool] = lambda _: False,
                 edits: Callable[[bytes], bytes] = lambda m: m) -> None:
        self.bridge = bridge
        self.refuses = refuses
        self.edits = edits
        self.types: list[int] = []
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.target = f"tcp:127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self) -> "Proxy":
        return self

    def __exit__(self, *_: object) -> None:
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self) -> None:
        while True:
            try:
                client = self.listener.accept()[0]
            except OSError:
                return
            switch = socket.socket(socket.AF_UNIX)
            switch.connect(str(self.bridge))
            for pair in (client, switch), (switch, client):
                threading.Thread(target=self._pump, daemon=True,
                                 args=(*pair, pair[0] is client)).start()

    def _pump(self, source: socket.socket, sink: socket.socket,
              is_request: bool) -> None:
        with source, source.makefile("rb") as file:
            try:
                while len(head := file.read(8)) == 8:
                    size, = struct.unpack_from("!H", head, 2)
                    message = head + file.read(size - 8)
                    if is_request:
                        self.types.append(message[1])
                    if is_request and self.refuses(message):
                        # The switch refuses a type that does not exist.
                        message = message[:1] + b"\xfe" + message[2:]
                    sink.sendall(message if is_request
                                 else self.edits(message))
                sink.shutdown(socket.SHUT_RDWR)
            except OSError:
                pass
