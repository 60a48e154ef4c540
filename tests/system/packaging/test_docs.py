# SPDX-License-Identifier: Apache-2.0

"""The manual's commands run, its profiles are valid, and its links resolve."""

import json
import os
import re
import socket
import subprocess
from contextlib import ExitStack

import pytest

import manual
from frames import packets as p
from frames.packets import Frame, Ip, gpdu
from manual import PAGES
from rigs.netns import Namespace
from rigs.ovs import TOP, wait_for
from rigs.reader import Host, downlink

README = PAGES[0]
VOICE_QUEUE, BEST_EFFORT_QUEUE = "1:101", "1:1"
BLOCKS = [block for page in PAGES for block in manual.blocks(page)]
FOLDERS = ["build-aux", "controller", "debian", "docs", "flows", "include",
           "ovs-ext", "packaging", "tests", "vagrant"]

# A block with a line that starts like one of these is only parsed.
NOT_RUN = {
    r"\./quickstart ": "installs packages and builds",
    r"sudo ": "changes the host, as apt and systemctl do",
    r"vagrant ": "needs a hypervisor",
}


def of_language(*languages):
    return [block for block in BLOCKS if block.language in languages]


def reasons_not_to_run(block):
    return {pattern for pattern in NOT_RUN for command in block.commands
            if re.search(f"^{pattern}", command.text, re.M)}


def runnable(page):
    return [block for block in manual.blocks(page)
            if block.commands and not reasons_not_to_run(block)]


def make_call(dscp):
    """The mirror and the daemon are right if the call gets its DSCP."""
    def call(host):
        voice = gpdu(qfi=2)
        assert host.dscp_across(voice) == 0
        host.attach(1)
        wait_for("the mark", lambda: host.dscp_across(voice) == dscp)
        wait_for("the row", lambda: host.run("qosmap sessions --origin ngap"))
    return call


def ring_phone(host):
    host.ovs.settle()
    host.far[2].send(bytes(Frame(Ip(p.SERVER, p.UE, dscp=46, sport=5060,
                                    dport=40000))))


# What a page takes for granted, besides the bridge of deployment.md.
PRIVATE_DATABASE = """
    ovsdb-tool create private.db controller/sessions/qosmap.ovsschema
    ovsdb-server private.db --remote=punix:qosmap-db.sock --detach"""
OPEN5GS = "cp flows/examples/open5gs.yaml profile.yaml\n"
BEFORE = {
    "operations.md": OPEN5GS + """
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \\
            -subj /CN=test -keyout key.pem -out cert.pem
        cp cert.pem ca.pem
        ovs-vsctl set-ssl "$PWD"/{key,cert,ca}.pem -- add-br br1 \\
            -- set Bridge br1 datapath_type=netdev \\
            -- set-controller br1 pssl:6653""",
    "sessions.md": OPEN5GS + PRIVATE_DATABASE,
    "sites.md": OPEN5GS + """
        for name in core site; do
            openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 \\
                -nodes -subj /CN=$name -keyout $name-key.pem -out $name.pem
        done
        cp core.pem core-ca.pem
        cp site.pem sites-ca.pem
        for name in br1 br2; do
            ovs-vsctl add-br $name -- set Bridge $name datapath_type=netdev
        done""",
    "targets.md": "ovs-vsctl set-controller br0 ptcp:6653",
    "wifi.md": PRIVATE_DATABASE,
}

# What the network does after a page's command that has this text.
TRAFFIC = {
    "deployment.md": ("qosmapd profile.yaml", make_call(46)),
    "operations.md": ("qosmapd profile.yaml", make_call(46)),
    "wifi.md": ("wifi.yaml", ring_phone),
}


@pytest.fixture
def host(tmp_path):
    if os.geteuid():
        pytest.skip("network namespaces need root")
    with ExitStack() as stack:
        yield Host(tmp_path, stack)


def test_readme_leads_from_a_capture_to_a_protected_call(host):
    def queued():
        """The packets that each HTB class of the radio's port has sent."""
        return {name: int(n) for name, n in re.findall(
            r"class htb (\S+).*\n Sent \d+ bytes (\d+) pkt",
            host.run("tc -s class show dev eth1"))}

    path, = runnable(README)
    assert re.findall(r"(?m)^(tcpdump|qosmapd|qosmap \w+)", path.text) == [
        "tcpdump", "qosmap audit", "qosmap init", "qosmapd", "qosmap export"]
    (host.dir / "core.pcap").unlink()
    host.set_up_bridge()
    output = host.run(path.text)
    assert "best effort" in output and "WARN" not in output
    assert "conversational voice" in (host.dir / "audit.html").read_text()

    voice, data = downlink(2, teid=7), downlink(1, teid=7)
    assert host.dscp_across(voice, 2, 1) == 0
    assert host.attach(7) == (40, 40)
    wait_for("the mark", lambda: host.dscp_across(voice, 2, 1) == 46)

    before = queued()
    assert [host.dscp_across(frame, 2, 1)
            for frame in (voice, data, voice, voice)] == [46, 0, 46, 46]
    after = queued()
    assert after[VOICE_QUEUE] - before[VOICE_QUEUE] == 3
    assert after[BEST_EFFORT_QUEUE] > before[BEST_EFFORT_QUEUE]
    assert not host.ovs.complaints()


@pytest.mark.parametrize("page", list(filter(runnable, PAGES[1:])),
                         ids=lambda f: f.name)
def test_commands_run_in_order_and_print_what_is_shown(host, page):
    if page.name != "deployment.md":
        host.set_up_bridge()
    host.run(BEFORE.get(page.name, ""))
    for block in manual.blocks(page):
        if name := re.match(r"# (\w+\.yaml)\n", block.text):
            (host.dir / name[1]).write_text(block.text)

    cue, traffic = TRAFFIC.get(page.name, (None, None))
    for block in runnable(page):
        for command in block.commands:
            host.follow(command)
            if traffic and cue in command.text:
                traffic(host)
                traffic = None
    assert not traffic
    assert not host.ovs.complaints()


def test_bridge_carries_what_hosts_send_over_default_veths(host, qosmap):
    """Linux leaves a veth's checksums to its other end."""
    with ExitStack() as stack:
        radio, core = Namespace("radio"), Namespace("core")
        for n, (space, address) in enumerate([(radio, p.GNB), (core, p.UPF)]):
            stack.callback(space.delete)
            host.run(f"ip link set far{n + 1} netns {space.name}")
            space.run(f"ip address add {address}/24 dev far{n + 1}")
            space.run(f"ip link set far{n + 1} up")
        host.set_up_bridge()
        host.run("qosmap apply --bridge br0 %s" % qosmap.profile({
            "version": 1,
            "profiles": {"p": {"default": {"outer": 46, "inner": 10}}}}))

        def connect(kind):
            server = stack.enter_context(core.socket(socket.AF_INET, kind))
            client = stack.enter_context(radio.socket(socket.AF_INET, kind))
            server.settimeout(60)
            client.settimeout(60)
            server.bind((p.UPF, 2152))
            if kind == socket.SOCK_STREAM:
                server.listen()
            client.connect((p.UPF, 2152))
            return client, server

        client, server = connect(socket.SOCK_DGRAM)
        server.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        user = dict(src="2001:db8::1", dst="2001:db8::2")
        client.send(bytes(gpdu(Ip(**user)).gtp))
        data, ((_, _, tos),), _, _ = server.recvmsg(2000, 100)
        assert (data, tos[0] >> 2) == (bytes(gpdu(Ip(**user, dscp=10)).gtp),
                                       46)

        client, server = connect(socket.SOCK_STREAM)
        client.send(b"odd")
        with server.accept()[0] as peer:
            peer.settimeout(60)
            assert peer.recv(10) == b"odd"


def test_commands_that_cannot_run_here_are_few_and_well_formed():
    usage = subprocess.check_output([TOP / "quickstart", "--help"], text=True)
    used = set()
    for block in filter(reasons_not_to_run, BLOCKS):
        used |= reasons_not_to_run(block)
        for command in block.commands:
            subprocess.run(["bash", "-n", "-c", command.text], check=True)
    assert used == set(NOT_RUN)
    for page in PAGES:
        for job in re.findall(r"\./quickstart ([\w-]+)", page.read_text()):
            assert re.search(rf"^  {job}\s", usage, re.M), page.name


def test_no_block_escapes_these_tests():
    assert BLOCKS == of_language("sh", "console", "yaml", "json", "text")
    assert all(block.commands for block in of_language("console"))
    for page in PAGES:
        assert not re.search(r"```|\n\n {4}", manual.prose(page)), page.name


@pytest.mark.parametrize("block", of_language("yaml"), ids=str)
def test_profile_passes_check(qosmap, block):
    """A fragment gets the required keys that it lacks."""
    required = {"version": "1", "profiles": "{p: {}}"}
    text = block.text + "".join(
        f"{key}: {value}\n" for key, value in required.items()
        if not re.search(f"^{key}:", block.text, re.M))
    qosmap("check", qosmap.profile(text))


def test_json_parses():
    assert all(json.loads(block.text) for block in of_language("json"))


def leads_on(folder, link, page=None):
    name, _, anchor = link.partition("#")
    target = folder / name if name else page
    return target.exists() and (not anchor or anchor in manual.anchors(target))


def test_links_lead_to_a_file_and_a_heading():
    assert not [(page.name, link) for page in PAGES
                for link in manual.links(page)
                if not leads_on(page.parent, link, page)]


def test_readme_lists_every_page():
    assert {TOP / link for link in manual.links(README)} >= set(PAGES[1:])


def test_paths_that_pages_name_exist():
    """NAME stands for any name."""
    path = rf"(?<![\w/.-])(?:{'|'.join(FOLDERS)})/[\w/.*-]*(?<!\.)"
    assert not [(page.name, name) for page in PAGES
                for name in re.findall(path, page.read_text())
                if not any(TOP.glob(name.replace("NAME", "*")))]


def test_pages_that_the_code_names_exist():
    files = [file for folder in FOLDERS for file in (TOP / folder).rglob("*")
             if file.is_file() and file.suffix != ".pyc"]
    assert not [(file, link) for file in files for link in re.findall(
        r"\bdocs/[\w-]+\.md(?:#[\w-]+)?", file.read_text(errors="replace"))
        if not leads_on(TOP, link)]
