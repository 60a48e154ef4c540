# SPDX-License-Identifier: Apache-2.0

"""Makes a little traffic, replays it, and shows each packet before and after.

"./quickstart demo" runs this.
"""

import os
import subprocess

from frames import packets as p, pcap
from frames.packets import Frame, Gtp, Ip, gpdu, tunnel
from rigs.ovs import BIN, BUILD, TOP

PHONE = "10.46.0.2"
DOWN = dict(src=p.UPF, dst=p.GNB, pdu_type=p.DOWNLINK)
TRAFFIC = {
    "voice call, up": gpdu(Ip(PHONE, dport=49170), qfi=2),
    "voice call, down": gpdu(Ip(p.SERVER, PHONE), qfi=2, **DOWN),
    "emergency video, up": gpdu(Ip(PHONE, dport=49170), qfi=3),
    "SIP, up": gpdu(Ip(PHONE, dport=5060), qfi=4),
    "DNS, up": gpdu(Ip(dport=53), qfi=1),
    "upload that claims EF": gpdu(Ip(proto=p.TCP, dscp=46), qfi=1),
    "video, down, congested": gpdu(Ip(p.SERVER, p.UE, dscp=34, ecn=2), qfi=5,
                                   ecn=3, **DOWN),
    "GTP-U echo": tunnel(Gtp(b"", 0, p.ECHO_REQUEST, 0x32)),
    "PFCP, not GTP-U": tunnel(bytes(8), sport=8805, dport=8805),
}
ROW = "{:24}{:>4}  {:>12}  {:>12}  {:>9}"


def describe(name: str, frame: Frame, before: bytes, after: bytes) -> str:
    outer = len(before) - len(bytes(frame.ip)) + 1
    inner = frame.inner and len(before) - len(bytes(frame.inner)) + 1

    def dscp(at: "int | None") -> str:
        return f"{before[at] >> 2:2} -> {after[at] >> 2:2}" if at else "-"

    return ROW.format(name, frame.gtp.extensions[0][1][1] if inner else "-",
                      dscp(outer), dscp(inner),
                      f"{before[outer] & 3} -> {after[outer] & 3}")


def main() -> None:
    os.chdir(TOP)
    folder = BUILD / "demo"
    folder.mkdir(exist_ok=True)
    profile = TOP / "flows/examples/operator.yaml"
    source = pcap.write(folder / "before.pcap", TRAFFIC.values())
    result = folder / "after.pcap"
    command = [os.path.relpath(BIN / "qosmap"), "replay", "--switch",
               os.path.relpath(profile), os.path.relpath(source),
               "-o", os.path.relpath(result)]

    print(f"\n{profile.read_text()}\n$ {' '.join(command)}", flush=True)
    subprocess.run(command, check=True)

    print("\n" + ROW.format("packet", "QFI", "outer DSCP", "inner DSCP",
                            "outer ECN"))
    for item, before, after in zip(TRAFFIC.items(), pcap.read(source),
                                   pcap.read(result), strict=True):
        print(describe(*item, before, after))


if __name__ == "__main__":
    main()
