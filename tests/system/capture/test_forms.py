# SPDX-License-Identifier: Apache-2.0

"""Captures that are compressed, piped, cut off, damaged or in several
files."""

import gzip
import json
import os
import pty
import resource
import struct
import subprocess
import zlib
from random import Random

import pytest

import tshark
from frames import pcap
from frames.packets import Ip, gpdu
from rigs.ovs import wait_for
from signalling import ngap
from signalling.learning import profile, timeline

limit = pytest.mark.limit


def zstd(data, *options):
    return subprocess.run(["zstd", *options], input=data, check=True,
                          stdout=subprocess.PIPE).stdout


PACKERS = {"plain": bytes, "gzip": gzip.compress, "zstd": zstd}


def attach(*numbers):
    """Two frames for each session, whose TEID is its number."""
    link = ngap.Link()
    return [f for n in numbers for f in ngap.establish(link, n)]


def noise(n, size=1000):
    random = Random(1)
    return [gpdu(Ip(payload=random.randbytes(size)), teid=0xffff)
            for _ in range(n)]


def content(qosmap, steps, **options):
    frames, times = timeline(steps)
    return pcap.write(qosmap.dir / "made", frames, times=times,
                      **options).read_bytes()


def sessions(qosmap, *names, status=0, config=(), **options):
    return qosmap("sessions", qosmap.profile(profile(**dict(config))),
                  *(f"--capture={name}" for name in names), "--changes",
                  "--json", status=status, **options)


def changes(result):
    """The TEID, file and frame of each session that a response completes or
    that ends, after "changed" or "removed"."""
    return [(s["change"], s["flows"][0]["teid"], s["file"], s["frame"])
            for s in json.loads(result.stdout)["sessions"]
            if s["change"] != "added"]


def set_up(result):
    return [c[1] for c in changes(result) if c[0] == "changed"]


def piped(qosmap, data, **options):
    return sessions(qosmap, "-", input=data, errors=None, **options)


@pytest.mark.parametrize("pack", PACKERS)
@pytest.mark.parametrize("is_glitch", [True, False])
def test_file_and_pipe_tell_a_stray_time_from_a_gap(qosmap, pack, is_glitch):
    """Only a real gap ends the session.  What tells is 200 kB further on."""
    data = PACKERS[pack](content(qosmap, [
        *attach(1), 5000, *noise(200), -5000 * is_glitch, *noise(1)]))
    config = {"idle_timeout": "100s"}
    for result in (piped(qosmap, data, config=config),
                   sessions(qosmap, qosmap.write("in", data), config=config)):
        assert [c[0] for c in changes(result)] == (
            ["changed"] if is_glitch else ["changed", "removed"])


@limit("Search for a stray time stamp")
def test_time_that_returns_too_late_has_passed(qosmap, stated):
    big = noise(1, 60000)
    for n, left in (stated[0] // 60200, 1), (stated[0] // 60000 + 3, 2):
        qosmap.write("in", content(qosmap, [*attach(1), 5000, *big * n, -5000,
                                            *big]))
        assert len(changes(sessions(
            qosmap, "in", config={"idle_timeout": "100s"}))) == left


@pytest.mark.parametrize("pack", PACKERS)
@pytest.mark.parametrize("form", ["pcap", "pcapng"])
def test_joined_files_read_as_one(qosmap, pack, form):
    def part(n, **options):
        content(qosmap, attach(n), **options)
        made = qosmap.dir / "made"
        return PACKERS[pack]((made if form == "pcap" else tshark.convert(
            made, qosmap.dir / "ng")).read_bytes())

    result = piped(qosmap, part(1) + part(2, order=">") + part(3)
                   + bytes(512 * (pack == "gzip")))
    assert [c[1::2] for c in changes(result)] == [(1, 2), (2, 4), (3, 6)]
    assert not result.stderr


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
@pytest.mark.parametrize("lost", [1, 1080, 1090])
def test_cut_off_capture_gives_its_whole_packets(qosmap, form, lost):
    """The cut is in the last packet's data or in its header."""
    frames = [*attach(1), *noise(2)]
    source = tshark.convert(pcap.write(qosmap.dir / "a", frames),
                            qosmap.dir / "b", "-F", form)
    qosmap.write("in", source.read_bytes()[:-lost])
    warning = ("qosmap: warning: in: the capture is cut off after 3 whole "
               "packets\n")
    result = sessions(qosmap, "in")
    assert (set_up(result), result.stderr) == ([1], warning)

    assert qosmap("replay", "p.yaml", "in", "-o", "out").stderr == warning
    assert [f["frame.len"] for f in tshark.fields(
        qosmap.dir / "out", "frame.len")] == [
            [str(len(bytes(f)))] for f in frames[:3]]


@pytest.mark.parametrize("pack", ["gzip", "zstd"])
@pytest.mark.parametrize("lost", [1, 9, 30000])
def test_cut_off_stream_gives_all_that_can_be_decoded(qosmap, pack, lost):
    data = PACKERS[pack](content(qosmap, attach(1) + noise(300)))[:-lost]
    plain = (zlib.decompressobj(31).decompress(data) if pack == "gzip" else
             subprocess.run(["zstd", "-dc"], input=data,
                            capture_output=True).stdout)
    n = 2 + (len(plain) - len(content(qosmap, attach(1)))) // (16 + 1078)
    result = sessions(qosmap, qosmap.write("in", data))
    assert set_up(result) == [1]
    assert f"in: the capture is cut off after {n} whole" in result.stderr


@pytest.mark.parametrize("pack", ["gzip", "zstd"])
def test_damage_within_a_stream_is_an_error(qosmap, pack):
    """Only the checksum shows it, as noise is stored as it is."""
    data = bytearray(PACKERS[pack](content(qosmap, noise(3, 60000))))
    data[100000] ^= 1
    qosmap.write("in", data)
    assert f"cannot be decompressed ({pack}: " in qosmap(
        "replay", qosmap.profile(profile()), "in", "-o", "out",
        status=1).stderr
    assert not (qosmap.dir / "out").exists()


@limit("Window of zstd")
def test_zstd_may_not_ask_for_any_amount_of_memory(qosmap, stated):
    data, bits = content(qosmap, attach(1)), stated[0].bit_length() - 1
    assert set_up(piped(qosmap, zstd(data, f"--long={bits}"))) == [1]
    assert b"too much memory" in piped(
        qosmap, zstd(data, f"--long={bits + 1}"), status=1).stderr


@pytest.mark.parametrize("lengths", [(5000, 1078), (1 << 20, 1 << 20)])
def test_wrong_length_is_not_taken_for_a_cut(qosmap, lengths):
    data = content(qosmap, noise(3))
    qosmap.write("in", data[:32] + struct.pack("<II", *lengths) + data[40:])
    assert "wrong length" in sessions(qosmap, "in", status=1).stderr


def test_replay_and_trace_read_a_compressed_pipe(qosmap):
    frames = attach(1) + [gpdu(qfi=ngap.INTERNET.qfi)]
    marked, _ = qosmap.replay(profile(), frames)
    piping = dict(input=zstd((qosmap.dir / "in.pcap").read_bytes()),
                  errors=None)
    qosmap("replay", "p.yaml", "-", "-o", "b", **piping)
    assert pcap.read(qosmap.dir / "b") == marked != list(map(bytes, frames))
    trace = "trace", "p.yaml", "--frame", 3, "--capture"
    assert (qosmap(*trace, "-", **piping).stdout.decode()
            == qosmap(*trace, "in.pcap").stdout)


def block(kind, body):
    body += bytes(-len(body) % 4)
    length = struct.pack("<I", 12 + len(body))
    return struct.pack("<I", kind) + length + body + length


SECTION = block(0x0a0d0d0a, struct.pack("<IHHq", 0x1a2b3c4d, 1, 0, -1))


def interface(resolution=6, offset=0):
    """Of raw IP."""
    return block(1, struct.pack("<HHIHHB3xHHqI", 101, 0, 0, 9, 1, resolution,
                                14, 8, offset, 0))


def packet(frame, ticks):
    data = bytes(frame.ip)
    return block(6, struct.pack("<5I", 0, *divmod(ticks, 1 << 32), len(data),
                                len(data)) + data)


def test_files_are_merged_by_the_times_that_wireshark_shows(qosmap):
    """They differ in format, link type, unit and offset, and "b" starts with a
    frame that is no packet."""
    d, start = qosmap.dir, 1700000000
    pcap.write(d / "a", attach(1, 2), times=[1, 1.5, 3, 3.5])
    qosmap.write("b", SECTION + interface(9, start) + block(0xbad, bytes(8))
                 + b"".join(map(packet, attach(3, 4), [
                     10**9, 1500000001, 3 * 10**9, 3499999999])))
    qosmap.write("c", SECTION + interface(0x80 | 10, -50) + b"".join(map(
        packet, attach(5), [(start + 52) << 10, ((start + 52) << 10) + 512])))
    shown = sorted(
        (f["frame.time_epoch"][0], name, int(f["frame.number"][0]))
        for name in "abc" for f in tshark.fields(
            d / name, "frame.time_epoch", "frame.number",
            "ngap.successfulOutcome_element")
        if f["ngap.successfulOutcome_element"])
    found = changes(sessions(qosmap, "c", "b", "a"))
    assert [c[1] for c in found] == [1, 3, 5, 4, 2]
    assert [c[2:] for c in found] == [frame[1:] for frame in shown]


def test_stray_time_does_not_hold_its_file_back(qosmap):
    pcap.write(qosmap.dir / "a", noise(2) + attach(1), times=[0, 9e6, 1, 2])
    pcap.write(qosmap.dir / "b", attach(2), times=[3, 4])
    assert set_up(sessions(qosmap, "a", "b")) == [1, 2]


def test_ring_may_be_in_any_order_and_outnumber_the_descriptors(qosmap):
    """Each file ends with a request, at the very time of the response that
    starts the next."""
    frames = noise(1) + attach(*range(1, 300)) + noise(1)
    names = [pcap.write(qosmap.dir / f"ring{i}", frames[2 * i:2 * i + 2],
                        times=[i, i + 1]).name for i in range(300)]
    Random(1).shuffle(names)
    result = sessions(qosmap, *names, preexec_fn=lambda: resource.setrlimit(
        resource.RLIMIT_NOFILE, (32, 32)))
    assert changes(result) == [("changed", n, f"ring{n}", 1)
                               for n in range(1, 300)]


@limit("Captures that overlap in time")
def test_so_many_files_may_overlap(qosmap, stated):
    names = [pcap.write(qosmap.dir / str(n), attach(n)).name
             for n in range(1, stated[0] + 2)]
    assert set_up(sessions(qosmap, *names[:-1])) == list(range(1, len(names)))
    assert "overlap in time" in sessions(qosmap, *names, status=1).stderr


@limit("Interfaces of a capture")
def test_section_may_have_so_many_interfaces(qosmap, stated):
    sessions(qosmap, qosmap.write("in", SECTION + interface() * stated[0]))
    qosmap.write("in", SECTION + interface() * (stated[0] + 1))
    assert "interfaces" in sessions(qosmap, "in", status=1).stderr


def test_no_file_is_read_twice(qosmap):
    data = content(qosmap, attach(1))
    assert "twice" in sessions(qosmap, "made", "./made", status=1).stderr
    assert b"twice" in sessions(qosmap, "-", "-", input=data, errors=None,
                                status=1).stderr


def test_terminal_shows_progress_and_is_left_clean(qosmap):
    data = content(qosmap, noise(10))
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    with open(screen, "rb") as shown, subprocess.Popen(
            [qosmap.program, "sessions", qosmap.profile(profile()),
             "--capture=-"], cwd=qosmap.dir, stdin=subprocess.PIPE,
            stderr=terminal, bufsize=0) as process:
        def feed():
            process.stdin.write(data)
            return shown.read()

        assert wait_for("progress", feed).endswith(b" packets\r")
        process.communicate()
        assert wait_for("erasure", shown.read).endswith(b"\033[K")
    os.close(terminal)
