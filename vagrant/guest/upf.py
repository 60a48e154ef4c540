#!/usr/bin/python3 -B
# SPDX-License-Identifier: Apache-2.0

"""A UPF for one session.  Of the SMF's rules, it reads only the tunnel."""

import socket
import struct
from random import randrange

import n4
from frames.packets import DOWNLINK
from network import UPF
from signalling import pfcp
from tunnel import Tunnel


class Upf:
    def __init__(self) -> None:
        self.tunnel = Tunnel(UPF, DOWNLINK)
        self.smf_seid = 0

    def answer(self, request: bytes) -> bytes:
        kind, sequence, ies = n4.parse(request)
        answer = [pfcp.cause()]
        if kind == pfcp.SETUP:
            answer = [pfcp.node_id(UPF), pfcp.cause(), n4.STARTED]
        elif kind == pfcp.ESTABLISHMENT:
            self.smf_seid = n4.seid(ies)
            uplink = pfcp.f_teid(self.tunnel.choose_teid(), UPF)
            answer = [pfcp.node_id(UPF), pfcp.cause(),
                      pfcp.f_seid(randrange(1, 2**64), UPF),
                      pfcp.created_pdr(1, uplink)]
        elif kind == pfcp.DELETION:
            self.tunnel.teid = self.tunnel.peer = None
        elif header := n4.find(ies, n4.UPDATE_FAR, n4.FORWARDING_UPDATE,
                               n4.OUTER_HEADER_CREATION):
            teid, address = struct.unpack("!2xI4s", header)
            self.tunnel.peer = socket.inet_ntoa(address), teid
        return pfcp.message(kind + 1, sequence, *answer, seid=self.smf_seid)


def main() -> None:
    upf = Upf()
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    udp.bind((UPF, pfcp.PORT))
    last = None
    while True:
        request, smf = udp.recvfrom(2048)
        if request != last:
            last, response = request, upf.answer(request)
        udp.sendto(response, smf)


if __name__ == "__main__":
    main()
