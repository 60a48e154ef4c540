#!/usr/bin/python3 -B
# SPDX-License-Identifier: Apache-2.0

"""An AMF and an SMF for one phone.  They give it a session for the Internet as
soon as it appears, and then add a QoS flow for voice."""

import socket
import sys
from contextlib import suppress
from random import randrange

import n2
import n4
from network import (AMF, GNB_N3, INTERNET, PHONE, SERVER, SMF, UE, UPF,
                     VOICE, VOICE_PORT)
from signalling import ngap, pfcp
from signalling.pfcp import ACCESS, CORE, far, pdr, qer, qfi

AMBR_KBPS = 100000


class Smf:
    def __init__(self) -> None:
        self.udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.udp.bind((SMF, pfcp.PORT))
        self.udp.settimeout(n2.TIMEOUT)
        self.sequence = self.upf_seid = self.uplink = 0

    def ask(self, kind: int, *ies: bytes) -> bytes:
        """Sends a request to the UPF, and returns the response's IEs."""
        self.sequence += 1
        request = pfcp.message(kind, self.sequence, *ies, seid=self.upf_seid)
        for _ in range(n2.ATTEMPTS):
            self.udp.sendto(request, (UPF, pfcp.PORT))
            with suppress(TimeoutError):
                while True:
                    _, sequence, answer = n4.parse(self.udp.recv(2048))
                    if sequence == self.sequence:
                        return answer
        raise TimeoutError(f"{UPF} does not answer")

    def associate(self) -> None:
        self.upf_seid = 0
        self.ask(pfcp.SETUP, pfcp.node_id(SMF), n4.STARTED)

    def establish(self) -> None:
        """Rule 1 is the uplink, whose TEID the UPF chooses.  Rule 2 is the
        downlink, which has yet to get a tunnel."""
        answer = self.ask(
            pfcp.ESTABLISHMENT, pfcp.node_id(SMF),
            pfcp.f_seid(randrange(1, 2**64), SMF),
            pdr(1, ACCESS, pfcp.choose_teid(), pfcp.ue_address(PHONE),
                qfi(INTERNET.qfi), qers=[1]),
            pdr(2, CORE, pfcp.ue_address(PHONE, flags=4), qers=[1]),
            far(1, CORE), pfcp.ie(3, pfcp.far_id(2), pfcp.action(pfcp.BUFFER)),
            qer(1, pfcp.mbr(AMBR_KBPS, AMBR_KBPS), qfi(INTERNET.qfi)),
            pfcp.dnn("internet"))
        self.upf_seid = n4.seid(answer)
        self.uplink = int.from_bytes(
            n4.find(answer, n4.CREATED_PDR, n4.F_TEID)[1:5], "big")

    def set_downlink(self, teid: int) -> None:
        self.ask(pfcp.MODIFICATION, pfcp.update_far(
            2, pfcp.outer_header(teid, GNB_N3),
            more=pfcp.action(pfcp.FORWARD)))

    def add_voice(self) -> None:
        call = pfcp.sdf(f"permit out 17 from {SERVER} {VOICE_PORT} "
                        "to assigned")
        self.ask(
            pfcp.MODIFICATION,
            pdr(3, ACCESS, pfcp.f_teid(self.uplink, UPF),
                pfcp.ue_address(PHONE), call, qfi(VOICE.qfi),
                order=1, far=1, qers=[2]),
            pdr(4, CORE, pfcp.ue_address(PHONE, flags=4), call,
                order=1, far=2, qers=[2]),
            qer(2, pfcp.mbr(*(rate // 1000 for rate in VOICE.mbr)),
                pfcp.gbr(*(rate // 1000 for rate in VOICE.gbr)),
                qfi(VOICE.qfi)))


def answer(message: bytes, gnb: n2.Association, smf: Smf) -> None:
    match n2.procedure(message):
        case ngap.NG_SETUP:
            # Each time, so that a capture of any call has every procedure.
            smf.associate()
            gnb.send(ngap.ng_setup(1, amf_set=1)[1])
        case ngap.INITIAL_UE:
            smf.establish()
            gnb.send(ngap.request(ngap.SETUP, UE, {1: ngap.setup_request(
                [(UPF, smf.uplink)], [INTERNET], (AMBR_KBPS * 1000,) * 2)}))
        case ngap.SETUP:
            smf.set_downlink(n2.teid_at(GNB_N3, message))
            smf.add_voice()
            gnb.send(ngap.request(ngap.MODIFY, UE,
                                  {1: ngap.modify_request([VOICE])}))
        case ngap.RELEASE_REQUEST:
            smf.ask(pfcp.DELETION)
            gnb.send(ngap.context_release(UE)[0])


def main() -> None:
    gnb, smf = n2.Association(AMF), Smf()
    while True:
        try:
            answer(gnb.receive(None), gnb, smf)
        except TimeoutError as error:
            print(error, file=sys.stderr)


if __name__ == "__main__":
    main()
