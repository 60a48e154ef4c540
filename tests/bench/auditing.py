# SPDX-License-Identifier: Apache-2.0

"""The processor time of "qosmap audit" for a million packets, against that of
"tshark -q -z io,phs".  Also its memory, against that for a fifth of the
packets with the same sessions."""

import json
import statistics
import subprocess
import tempfile
from pathlib import Path
from random import Random

from applying import print_at_most
from frames import pcap
from frames.packets import DOWNLINK, GNB, SERVER, UPF, Ip, gpdu
from rigs.ovs import BIN
from signalling import ngap, pfcp

RUNS = 3
N_PACKETS = 1000000
RATE = 10000    # Packets a second.


def make_frames(n_sessions: int) -> tuple[list[bytes], list[bytes]]:
    """The setups by PFCP and NGAP, and each session's data and voice both
    ways.  A tenth as many tunnels again are older than the capture."""
    n2, n4, setups, traffic = ngap.Link(), pfcp.Link(), [], []
    for n in range(1, n_sessions * 11 // 10 + 1):
        ue = f"10.45.{n >> 8}.{n & 255}"
        if n <= n_sessions:
            setups += pfcp.Session(n4, n, ue=ue).set_up()
            setups += ngap.establish(n2, n, [ngap.INTERNET, ngap.VOICE])
        for qfi, size in (1, 400), (2, 44):
            traffic += [
                gpdu(Ip(ue, SERVER, dport=9000, payload=bytes(size)), qfi, n),
                gpdu(Ip(SERVER, ue, dport=9000, payload=bytes(size)), qfi, n,
                     DOWNLINK, src=UPF, dst=GNB)]
    return list(map(bytes, setups)), list(map(bytes, traffic))


def run(*command: object) -> tuple[float, float, bytes]:
    """Returns its processor seconds, its most memory in MiB, and its output.
    A child of this script would count the script's memory as its own."""
    with tempfile.NamedTemporaryFile("r") as usage:
        output = subprocess.run(
            ["time", "-f", "%U %S %M", "-o", usage.name, *command], check=True,
            stdout=subprocess.PIPE, stderr=subprocess.DEVNULL).stdout
        user, system, kib = map(float, usage.read().split())
    return user + system, kib / 1024, output


def measure(n_sessions: int) -> None:
    setups, traffic = make_frames(n_sessions)
    with tempfile.TemporaryDirectory() as folder:
        small, large = (
            pcap.write(Path(folder, str(n)),
                       setups + Random(1).choices(traffic, k=n - len(setups)),
                       times=[i / RATE for i in range(n)])
            for n in (N_PACKETS // 5, N_PACKETS))
        audit = BIN / "qosmap", "audit", "--json"
        runs = [(run(*audit, large),
                 run("tshark", "-q", "-z", "io,phs", "-r", large))
                for _ in range(RUNS)]
        _, small_mib, _ = run(*audit, small)

    (_, mib, output), (_, peer_mib, _) = runs[0]
    report = json.loads(output)
    assert report["frames"] == N_PACKETS
    assert report["classified"] > 0.9 * report["g_pdus"]

    ours, peer = (statistics.median(pair[i][0] for pair in runs)
                  for i in (0, 1))
    print(f"\nA million packets of {n_sessions} sessions, medians of {RUNS} "
          f"alternating runs\naudit {ours:.2f} s and {mib:.0f} MiB, "
          f"tshark {peer:.2f} s and {peer_mib:.0f} MiB")
    print_at_most("Audit's processor time against tshark's", ours / peer, 0.1)
    print_at_most("Its memory against that for a fifth of the packets",
                  mib / small_mib, 1.1)


if __name__ == "__main__":
    measure(1000)
    measure(10000)
