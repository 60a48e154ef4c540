# SPDX-License-Identifier: Apache-2.0

"""A learning qosmapd and radio sites, each in a network namespace with its
own switch.  The sites reach the database over TLS, by one of WAYS."""

import json
import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Iterable

from rigs import ovsdb
from rigs.netns import Namespace
from rigs.ovs import BIN, DummySwitch, wait_for
from rigs.programs import Daemon, Qosmap

WAYS = "private", "cluster", "relays"
LISTENERS = "--remote=db:qosmap,RBAC_Role,listeners"
CORE, PORT = "10.99.0.1", 6641
ROUTER_MAC, NOBODY_MAC = "02:00:00:00:00:01", "02:00:00:00:00:02"


def make_keys(folder: Path, name: str) -> tuple[Path, Path]:
    """Returns a key and its certificate, which is its own authority."""
    key, certificate = folder / f"{name}.key", folder / f"{name}.pem"
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj",
                    f"/CN={name}", "-keyout", key, "-out", certificate],
                   check=True, capture_output=True)
    return key, certificate


def remote_for_sites(addresses: Iterable[str]) -> str:
    return ",".join(f"ssl:{address}:{PORT}" for address in addresses)


class Node:
    """A switch and its qosmapd in 'space'."""

    def __init__(self, sites: "Sites", space: Namespace, profile: dict,
                 *args: object) -> None:
        self.space, self.profile, self.args = space, profile, args
        self.switch = DummySwitch(prefix=space.prefix)
        sites.stack.callback(self.switch.stop)
        self.switch.vsctl("remove Open_vSwitch . other_config max-revalidator")
        self.switch.set_flows("actions=2")
        (folder := sites.folder / space.name).mkdir()
        self.daemon = Daemon(Qosmap(folder))
        self.daemon.prefix = space.prefix
        if sites.is_plain:
            self.daemon.qosmap.bin = BIN
        sites.stack.callback(lambda: self.daemon.process
                             and self.daemon.kill())
        self.start()

    def start(self) -> None:
        self.daemon.qosmap.profile(self.profile)
        self.daemon.spawn(self.switch, *self.args)
        wait_for("qosmapd", self.daemon.is_listening)

    def await_saved(self) -> None:
        wait_for("the file",
                 lambda: not self.status()["sessions"]["database"]["unsaved"])

    def reboot(self) -> None:
        self.await_saved()
        self.daemon.kill()
        self.switch.restart()
        self.switch.set_flows("actions=2")
        self.start()

    def status(self) -> dict:
        return json.loads(ovsdb.Client(self.daemon.socket).call("status",
                                                                "--json"))

    def counts(self) -> dict[str, int]:
        """Of its sessions, by origin."""
        return {origin: n for origin, n in
                self.status()["sessions"]["counts"].items() if n}

    def n_tunnels(self) -> "int | None":
        """In the switch, or None if the daemon is not done with it."""
        table = self.status()["bridges"][0]["session_table"] or {}
        return (table["tunnels"] if table.get("synced")
                and not table["pending"] else None)

    def dscps(self, frames: Iterable) -> list[int]:
        return [frame[15] >> 2 for frame in self.switch.forward(frames)]


class Sites:
    """Has a site for each of 'radios'.  The daemons differ in their profile
    only by that key and the interface.  'is_plain' chooses the qosmapd without
    sanitizers.  'stack' takes it all down."""

    def __init__(self, stack: ExitStack, folder: Path, way: str, profile: dict,
                 radios: Iterable, is_plain: bool = False) -> None:
        self.stack, self.folder, self.is_plain = stack, folder, is_plain
        self.hosts: list[Namespace] = []
        self.router = self.add_namespace("core")
        self.router.run("sysctl net.ipv4.ip_forward=1")
        self.router.run("ip link set lo up")
        self.router.run(f"ip address add {CORE} dev lo")
        self.tap = stack.enter_context(self.router.add_mirror("mirror0"))

        ours, theirs = make_keys(folder, "core"), make_keys(folder, "site")
        self.core_keys = ["-p", ours[0], "-c", ours[1], "-C", theirs[1]]
        self.site_keys = ["-p", theirs[0], "-c", theirs[1], "-C", ours[1]]
        (both := folder / "both.pem").write_text(ours[1].read_text()
                                                 + theirs[1].read_text())
        self.server_options = [LISTENERS, *self.core_keys[:-1], both]
        self.cluster, self.servers = None, []
        addresses = [CORE] if way == "private" else self.add_servers(way)
        self.remote = remote_for_sites(addresses)

        self.core = Node(
            self, self.router,
            {**profile, "learn": {**profile["learn"], "interface": "mirror0"}},
            "--serve-sessions", f"pssl:{PORT}",
            *(["--db", self.cluster.remote] if self.cluster
              else self.core_keys))
        self.sites = [
            Node(self, self.add_host(), {**profile, "radios": radio}, "--db",
                 self.remote, *self.site_keys) for radio in radios]
        for node in self.core, *self.sites:
            wait_for("a daemon", lambda: node.n_tunnels() == 0)

    def add_namespace(self, role: str) -> Namespace:
        space = Namespace(role)
        self.stack.callback(space.delete)
        return space

    def link(self, host: Namespace) -> tuple[str, str]:
        """The router's device for 'host', and the host's address."""
        n = self.hosts.index(host) + 1
        return f"host{n}", f"10.99.{n}.2"

    def add_host(self) -> Namespace:
        self.hosts.append(host := self.add_namespace(f"h{len(self.hosts)}"))
        device, address = self.link(host)
        gateway = address[:-1] + "1"
        self.router.connect(device, host, f"{address}/24")
        self.router.run(f"ip link set {device} address {ROUTER_MAC}")
        self.router.run(f"ip address add {gateway}/24 dev {device}")
        host.run(f"ip neighbour add {gateway} lladdr {ROUTER_MAC} dev eth0")
        host.run(f"ip route add default via {gateway}")
        return host

    def add_servers(self, way: str) -> list[str]:
        """Returns the addresses of those that the sites are to use."""
        options = self.server_options
        hosts = [self.add_host() for _ in range(3)]
        self.cluster = self.stack.enter_context(ovsdb.Cluster(
            self.folder, options, [host.prefix for host in hosts]))
        self.servers += self.cluster.servers
        if way == "relays":
            source = remote_for_sites(self.link(host)[1] for host in hosts)
            hosts = [self.add_host() for _ in range(2)]
            self.servers += [self.stack.enter_context(ovsdb.Server(
                self.folder, f"relay{i}", options=options, prefix=host.prefix,
                source=source)) for i, host in enumerate(hosts)]
        return [self.link(host)[1] for host in hosts]

    def database(self) -> ovsdb.Client:
        return self.cluster.leader() if self.cluster else ovsdb.Client(
            self.core.switch.dir / f"{ovsdb.PRIVATE}.sock")

    def signal(self, frames: Iterable) -> None:
        for frame in frames:
            self.tap.send(bytes(frame))

    def cut(self, nodes: Iterable[Node]) -> None:
        """Loses their packets both ways, with no error for either end."""
        self.change_links(nodes, NOBODY_MAC)

    def heal(self, nodes: Iterable[Node]) -> None:
        self.change_links(nodes, ROUTER_MAC)

    def change_links(self, nodes: Iterable[Node], mac: str) -> None:
        """A new MAC address empties the device's table of neighbours."""
        script = ""
        for device, address in (self.link(node.space) for node in nodes):
            script += f"link set {device} address {mac}\n"
            if mac == NOBODY_MAC:
                script += (f"neighbour replace {address} lladdr {mac} "
                           f"dev {device}\n")
        subprocess.run([*self.router.prefix, "ip", "-batch", "-"],
                       input=script, text=True, check=True)
