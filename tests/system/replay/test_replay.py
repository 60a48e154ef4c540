# SPDX-License-Identifier: Apache-2.0

"""How "qosmap replay" reads and writes captures, and cleans up when it fails
or is interrupted."""

import os
import resource
import shutil
import signal
import struct
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

import tshark
from frames import packets as p, pcap
from frames.packets import Frame, Gtp, Ip, gpdu, tunnel
from rigs.ovs import BIN, wait_for

EF = "{version: 1, profiles: {p: {default: {outer: EF}}}}"
COPY = "{version: 1, profiles: {p: {default: {outer: copy-inner}}}}"
FRAMES = [gpdu(Ip(dscp=10), qfi=1), gpdu(src=p.GNB6, dst=p.UPF6)]


def ethertype(frame):
    return bytes(frame)[12:14]


def family(frame, order):
    return struct.pack(order + "I", 2 if frame.ip.version == 4 else 30)


LINK_HEADERS = {
    0: lambda f: family(f, "<"),
    108: lambda f: family(f, ">"),
    101: lambda f: b"",
    113: lambda f: bytes.fromhex("000400010006") + bytes(8) + ethertype(f),
    276: lambda f: ethertype(f) + bytes.fromhex("00000000000200010406")
    + bytes(8)}


def skipped(summary):
    return {reason: n for reason, n in summary["skipped"].items() if n}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("link_type", LINK_HEADERS)
def test_every_link_type_is_marked_and_kept(qosmap, link_type, order):
    def linked(frames):
        return [LINK_HEADERS[link_type](f) + bytes(f.ip) for f in frames]

    qosmap.replay(EF, linked(FRAMES), link_type=link_type, order=order)
    want = pcap.write(qosmap.dir / "want",
                      linked(f.marked(46) for f in FRAMES), link_type,
                      order=order)
    assert (qosmap.dir / "out.pcap").read_bytes() == want.read_bytes()
    assert [f["gtp.teid"] for f in tshark.fields(want, "gtp.teid")] == [
        ["0x00000001"]] * 2


def test_pcapng_keeps_interfaces_comments_and_nanoseconds(qosmap):
    d = qosmap.dir
    ether = tshark.convert(pcap.write(d / "a", FRAMES), d / "a.ng",
                           "-Fnsecpcap", "-t0.000000123")
    raw = pcap.write(d / "b", [f.ip for f in FRAMES], 101)
    subprocess.run(["mergecap", "-a", "-w", d / "ab", ether, raw], check=True)
    source = tshark.convert(d / "ab", d / "in", "-a", "2:a remark")
    qosmap("replay", qosmap.profile(EF), source, "-o", "out")

    kept = "frame.time_epoch", "frame.encap_type", "frame.comment"
    before = tshark.fields(source, *kept)
    assert before[0][kept[0]] == ["1700000000.000000123"]
    assert before[1][kept[2]] == ["a remark"]
    assert tshark.fields(d / "out", *kept) == before
    assert [f["ipv6.tclass.dscp"] or f["ip.dsfield.dscp"][:1] for f in
            tshark.fields(d / "out", "ip.dsfield.dscp", "ipv6.tclass.dscp")
            ] == [["46"]] * 4


@pytest.mark.parametrize("profile, dscp, enough",
                         [(EF, 46, 58), (COPY, 10, 78)])
def test_snapped_packet_is_marked_if_enough_is_there(qosmap, profile, dscp,
                                                     enough):
    frame = FRAMES[0]
    got, summary = qosmap.replay(profile, [frame], snap=enough)
    assert got == [bytes(frame.marked(dscp))[:enough]]
    for snap in enough - 1, 45, 38, 20, 13:
        got, summary = qosmap.replay(profile, [frame], snap=snap)
        assert got == [bytes(frame)[:snap]]
        assert skipped(summary) == {"snapped": 1}


def test_each_skipped_packet_has_its_reason_and_place(qosmap):
    good = bytes(FRAMES[0])
    odd = {
        "not-ip": good[:12] + b"\x08\x06" + bytes(46),
        "bad-ip-header": good[:-1],
        "too-long": good + bytes(65536),
        "later-fragment": gpdu(fragment="later"),
        "not-gtpu": Frame(Ip()),
        "bad-gtpu-header": tunnel(b"\x30\xff"),
        "bad-gtpu-extension": tunnel(b"\x34\xff" + bytes(9) + b"\x85"),
        "not-g-pdu": tunnel(Gtp(b"", msg_type=p.END_MARKER)),
        "no-inner-ip": gpdu(bytes(30))}
    frames = [f for frame in odd.values() for f in (frame, FRAMES[0])] * 20

    got, summary = qosmap.replay_both(COPY, frames)

    assert got == [bytes(f.marked(10) if f is FRAMES[0] else f)
                   for f in frames]
    assert skipped(summary) == dict.fromkeys(odd, 20)
    text = qosmap("replay", "p.yaml", "in.pcap", "-o", "out.pcap").stdout
    assert "g-pdu uplink - 0 (CS0) 10 (AF11) 10 (AF11) 10 (AF11) 180" in (
        " ".join(text.split()))
    assert "360 packets: 180 changed, 0 left as they were, 180 skipped" in text


@pytest.mark.limit("Frame of a capture")
def test_largest_frame_goes_through(qosmap):
    frame = gpdu(Ip(payload=bytes(65535 - 78)))
    assert len(bytes(frame)) == 65535
    got, _ = qosmap.replay_both(EF, [frame] * 140)
    assert got == [bytes(frame.marked(46))] * 140


def test_capture_without_packets_is_copied(qosmap):
    assert qosmap.replay_both(EF, [])[0] == []


def test_input_may_be_a_pipe_or_the_output(qosmap):
    source = pcap.write(qosmap.dir / "a", FRAMES)
    with open(source) as pipe:
        qosmap("replay", qosmap.profile(EF), "-", "-o", "b", stdin=pipe)
    qosmap("replay", "p.yaml", "a", "-o", "a")
    assert (pcap.read(source) == pcap.read(qosmap.dir / "b")
            == [bytes(f.marked(46)) for f in FRAMES])


@pytest.mark.parametrize("name", ["out.pcap.gz", "out.zst"])
def test_output_named_as_if_compressed_is_plain_with_a_warning(qosmap, name):
    pcap.write(qosmap.dir / "a", FRAMES)
    assert "does not compress" in qosmap(
        "replay", qosmap.profile(EF), "a", "-o", name).stderr
    assert pcap.read(qosmap.dir / name) == [bytes(f.marked(46))
                                            for f in FRAMES]


@pytest.mark.parametrize("target", ["ovs-ext", "openflow13"])
@pytest.mark.parametrize("port", ["action", "actionsaction", "in_port", "ANY"])
def test_port_may_be_named_like_a_word_of_ovs_ofctl(qosmap, target, port):
    profile = {"version": 1, "profiles": {"p": {}},
               "rules": [{"match": {"port": port}, "outer": 46}]}
    for arrives_on, dscp in (port, 46), ("other", 0):
        got, _ = qosmap.replay_both(profile, [gpdu()], "--in-port", arrives_on,
                                    "--target", target)
        assert got == [bytes(gpdu().marked(dscp))]


def test_rule_on_a_port_without_in_port_is_a_warning(qosmap):
    pcap.write(qosmap.dir / "a", FRAMES)
    profile = qosmap.profile("""{version: 1, profiles: {p: {}},
        rules: [{match: {port: [1, n3]}, outer: 46}]}""")
    result = qosmap("replay", profile, "a", "-o", "b")
    assert "--in-port" in result.stderr and ": 0 changed" in result.stdout


@pytest.mark.parametrize("spoil, message", [
    (lambda data: b"", "empty"),
    (lambda data: b"version: 1\n", "not a pcap"),
    (lambda data: data[:20] + b"\x7f" + data[21:], "link type 127"),
    (lambda data: data[:32] + b"\xff" * 4 + data[36:], "16 MiB")])
def test_bad_capture_leaves_the_output_alone(qosmap, spoil, message):
    source = pcap.write(qosmap.dir / "in", FRAMES)
    source.write_bytes(spoil(source.read_bytes()))
    (qosmap.dir / "out").write_text("precious")
    result = qosmap("replay", qosmap.profile(EF), "in", "-o", "out", status=1)
    assert message in result.stderr and not result.stdout
    assert (qosmap.dir / "out").read_text() == "precious"
    assert sorted(os.listdir(qosmap.dir)) == ["in", "out", "p.yaml", "tmp"]


def test_output_that_cannot_be_written_is_an_error(qosmap):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200000, 200000))

    pcap.write(qosmap.dir / "in", FRAMES * 2000)
    profile = qosmap.profile(EF)
    for out, options in [("/dev/full", {}), ("missing/out", {}),
                         ("out", dict(preexec_fn=limit))]:
        result = qosmap("replay", profile, "in", "-o", out, status=1,
                        **options)
        assert f"{out}: cannot write it" in result.stderr
    assert sorted(os.listdir(qosmap.dir)) == ["in", "p.yaml", "tmp"]


def children(pid):
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            name, _, rest = stat.read_text().rpartition(") ")
        except OSError:
            continue
        if rest.split()[1] == str(pid):
            found.append((name.split("(")[1], int(stat.parent.name)))
    return dict(found)


@pytest.fixture
def stalled(qosmap, request):
    """A replay that waits for more of its input, and its servers."""
    args = getattr(request, "param", ["--switch"])
    process = subprocess.Popen(
        [qosmap.program, "replay", qosmap.profile(EF), "-", "-o", "out",
         *args],
        stdin=subprocess.PIPE, stderr=subprocess.PIPE, cwd=qosmap.dir,
        env=qosmap.env,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))

    # This is more than a pipe holds, so most has been marked.
    data = pcap.write(qosmap.dir / "in", FRAMES * 1000).read_bytes()
    process.stdin.write(data)
    process.stdin.flush()
    servers = children(process.pid)
    assert sorted(servers) == ["ovs-vswitchd", "ovsdb-server"] * len(args)
    yield process, servers, data[24:]
    process.kill()
    process.communicate()


def assert_clean(qosmap, servers):
    assert not [pid for pid in servers.values()
                if Path(f"/proc/{pid}").exists()]
    assert not os.listdir(qosmap.dir / "tmp")
    assert sorted(os.listdir(qosmap.dir)) == ["in", "p.yaml", "tmp"]


@pytest.mark.parametrize("stalled", [[], ["--switch"]], indirect=True)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_leaves_nothing_behind(qosmap, stalled, number):
    process, servers, _ = stalled
    process.send_signal(number)
    assert process.wait(60) == -number
    assert_clean(qosmap, servers)


def test_death_of_the_switch_is_an_error(qosmap, stalled):
    process, servers, more = stalled
    os.kill(servers["ovs-vswitchd"], signal.SIGKILL)
    assert b"the private switch has stopped" in process.communicate(more)[1]
    assert process.returncode == 1
    assert_clean(qosmap, servers)


def test_input_that_pauses_is_no_cause_for_a_warning(stalled):
    process, _, more = stalled
    time.sleep(2)
    assert b"WARN" not in process.communicate(more)[1]
    assert process.returncode == 0


def test_long_run_shows_progress(stalled):
    process, _, more = stalled
    os.set_blocking(process.stderr.fileno(), False)

    def feed():
        process.stdin.write(more)
        return process.stderr.read()

    assert b" packets" in wait_for("progress", feed)
    os.set_blocking(process.stderr.fileno(), True)


def test_needs_no_root_and_finds_the_switch_beside_itself():
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        d = Path(name)
        d.chmod(0o777)
        for tool in ("qosmap", "ovs-vswitchd", "ovs-vsctl", "ovsdb-server",
                     "ovsdb-tool"):
            shutil.copy(BIN / tool, d)
        (d / "p.yaml").write_text(EF)
        pcap.write(d / "in", FRAMES)
        nobody = {} if os.geteuid() else dict(user=65534, group=65534,
                                              extra_groups=[])
        subprocess.run([d / "qosmap", "replay", "p.yaml", "in", "-o", "out",
                        "--switch"], cwd=d, env={}, check=True, **nobody)
        assert pcap.read(d / "out") == [bytes(f.marked(46)) for f in FRAMES]
