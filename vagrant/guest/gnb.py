#!/usr/bin/python3 -B
# SPDX-License-Identifier: Apache-2.0

"""usage: gnb.py COMMAND...

A gNB for one phone.  It joins the core, has the phone's session and its voice
flow set up, carries the traffic of COMMAND, and has the session released.
"""

import subprocess
import sys

import n2
from frames.packets import UPLINK
from network import AMF, GNB_N2, GNB_N3, INTERNET, UE, UPF, VOICE
from signalling import ngap
from tunnel import Tunnel


def main(command: list[str]) -> int:
    tunnel = Tunnel(GNB_N3, UPLINK)
    amf = n2.Association(GNB_N2)
    amf.connect(AMF)

    def ask(message: ngap.Message) -> bytes:
        amf.send(message)
        return amf.receive()

    ask(ngap.ng_setup(1)[0])
    tunnel.peer = UPF, n2.teid_at(UPF, ask(ngap.initial_ue_message(UE)))
    downlink = GNB_N3, tunnel.choose_teid()
    ask(ngap.response(ngap.SETUP, UE, {
        1: ngap.setup_response([(downlink, [INTERNET.qfi])])}))
    amf.send(ngap.response(ngap.MODIFY, UE,
                           {1: ngap.modify_response([VOICE.qfi])}))

    status = subprocess.run(command).returncode

    tunnel.peer = None
    ask(ngap.release_request(UE))
    amf.send(ngap.context_release(UE)[1])
    return status


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except OSError as error:
        sys.exit(f"gnb: {error}")
