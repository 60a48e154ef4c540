# SPDX-License-Identifier: Apache-2.0

"""A mock of /pdu-info, as Open5GS's SMF serves it, on a namespace's loopback.
"""

import copy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Callable
from urllib.parse import parse_qs, urlsplit

from frames.packets import GNB, UPF
from rigs.netns import Namespace


def ue(n: int, qis: "tuple[int, ...]" = (9,), gnb_teid: int = 0,
       **members: object) -> dict:
    """Its TEIDs are 'n', and its QFIs count from 1."""
    return {"supi": f"imsi-00101{n:010}", "ue_activity": "active", "pdu": [{
        "psi": 1, "dnn": "internet", "pdu_state": "active",
        "ipv4": f"10.45.{(n + 1) >> 8}.{(n + 1) & 255}",
        "qos_flows": [{"qfi": i + 1, "5qi": qi} for i, qi in enumerate(qis)],
        "n3": {"gnb": {"teid": gnb_teid or n, "addr": f"[{GNB}]:2152"},
               "upf": {"teid": n, "addr": f"[{UPF}]:2152", "pdr_id": 2}},
        **members}]}


def fuzz_seeds() -> list[bytes]:
    ipv6 = {"teid": 2**32 - 1, "addr": "[2001:db8::1]:2152"}
    return [json.dumps({"items": items, "pager": {"page": 0, **pager}}
                       ).encode() for items, pager in [
        ([ue(1)], {}), ([], {"truncated": True}), ([ue(1)], {"page": 1}),
        ([ue(1, (5, 1, 255), dnn="IMS.mnc001.mcc001.gprs"),
          ue(2, pdu_state="inactive"), ue(3, ())], {"next": "/pdu-info"}),
        ([ue(1, ipv6="2001:db8:1::7", n3={"gnb": ipv6, "upf": ipv6})], {})]]


class Request(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        smf = self.server.smf
        query = parse_qs(urlsplit(self.path).query)
        self.page, size = int(query["page"][0]), int(query["page_size"][0])
        smf.requests.append(copy.copy(self))
        self.close_connection = True
        if not smf.hook(self):
            self.reply(json.dumps(smf.page(self.page, size)).encode())

    def reply(self, body: bytes, status: int = 200, **headers: str) -> bool:
        self.send_response(status)
        for item in {"Content-Length": len(body), **headers}.items():
            self.send_header(*item)
        self.end_headers()
        self.wfile.write(body)
        self.close_connection = False
        return True

    def log_message(self, *args: object) -> None:
        pass


class Smf:
    """'hook' sees each request, and returns true if it has dealt with it."""

    def __init__(self, namespace: Namespace) -> None:
        self.ues: list = []
        self.requests: list[Request] = []
        self.hook: Callable[[Request], object] = lambda request: False
        namespace.run("ip link set lo up")
        with namespace.entered():
            self.server = ThreadingHTTPServer(("127.0.0.1", 0), Request, False)
        self.server.smf = self
        self.server.handle_error = lambda *args: None
        self.server.socket.bind(self.server.server_address)
        self.server.server_activate()
        self.host = "%s:%d" % self.server.socket.getsockname()
        self.url = f"http://{self.host}/pdu-info"
        threading.Thread(target=self.server.serve_forever, args=[0.05]).start()

    def page(self, page: int, size: int) -> dict:
        items = self.ues[page * size:(page + 1) * size]
        pager = {"page": page, "page_size": size, "count": len(items)}
        if len(self.ues) > (page + 1) * size:
            pager["next"] = f"/pdu-info?page={page + 1}"
        return {"items": items, "pager": pager}

    def stop(self) -> None:
        self.server.shutdown()
        self.server.server_close()
