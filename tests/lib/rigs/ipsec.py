# SPDX-License-Identifier: Apache-2.0

"""Two strongSwans in the virtual machine, with a NAT and the patched switch
between them.

    client -- nat -- p1 [br0] p2 -- gateway

ESP runs in the guest's kernel.  strongSwan's own ESP cannot move an SA to
another address, and replaces it instead.
"""

import re
import shutil
import time
from contextlib import ExitStack
from pathlib import Path

from rigs.guest import Guest, Process, host_path
from rigs.kernel import KernelSwitch
from rigs.ovs import BIN, BUILD, SCHEMA, wait_for

STRONGSWAN = BUILD / "strongswan"

# Debian builds strongSwan 6 with openssl in place of its own ciphers.
CIPHERS = ("openssl" if any(STRONGSWAN.glob("**/libstrongswan-openssl.so"))
           else "aes sha1 sha2 hmac kdf gmp")
PLUGINS = f"random nonce {CIPHERS} kernel-netlink socket-default vici"

GATEWAY = "192.0.2.10"
HOME, AWAY = "192.0.2.129", "192.0.2.65"    # The NAT's public addresses.
CLIENT = "10.45.0.2"                        # Inside the tunnel.

# For each pair of SAs, the server behind the gateway.
SERVERS = {"plain": "10.0.0.1", "voice": "10.0.0.2", "video": "10.0.0.3",
           "bulk": "10.0.0.4"}

NETWORK = {
    "": """
        netns add client
        netns add nat
        netns add gateway
        link add p1 up type veth peer wan netns nat
        link add p2 up type veth peer wan netns gateway
        """,
    "nat": f"""
        link add lan up type veth peer wan netns client
        link set wan up
        address add 192.168.1.1/24 dev lan
        address add 192.168.2.1/24 dev lan
        address add {HOME}/24 dev wan
        address add {AWAY}/24 dev wan
        """,
    "client": f"""
        link set lo up
        link set wan up
        address add {CLIENT}/32 dev lo
        address add 192.168.1.2/24 dev wan
        route add default via 192.168.1.1
        """,
    "gateway": f"""
        link set lo up
        link set wan up
        address add {GATEWAY}/24 dev wan
        route add {CLIENT} dev wan
        """ + "".join(f"address add {a} dev lo\n" for a in SERVERS.values())}

# In another zone, the NAT has forgotten its bindings.
NAT = """
flush ruleset
table ip nat {
    chain forget {
        type filter hook prerouting priority raw
        ct zone set %(port)d
    }
    chain translate {
        type nat hook postrouting priority srcnat
        ip saddr 192.168.1.2 ip protocol udp snat to %(home)s:%(port)d
        ip saddr 192.168.2.2 ip protocol udp snat to %(away)s:%(port)d
    }
}
"""

SETTINGS = f"""
charon {{
    load = {PLUGINS}
    threads = 8
    keep_alive = 1s
    install_routes = no
    retransmit_timeout = 2
    retransmit_base = 1
    retransmit_tries = 60
    filelog {{
        log {{
            path = /run/log
            flush_line = yes
        }}
    }}
}}
swanctl {{
    load = random
}}
"""

CONNECTION = """
connections {
    tunnel {
        remote_addrs = %(peer)s
        proposals = aes128-sha256-modp2048
        local {
            auth = psk
            id = %(name)s
        }
        remote {
            auth = psk
        }
        children {
            %(children)s
        }
    }
}
secrets {
    ike {
        secret = only for this test
    }
}
"""

CHILD = """
%s {
    local_ts = %s
    remote_ts = %s
    esp_proposals = aes128-sha256
}
"""


def missing() -> list[str]:
    """What the host lacks, besides the guest."""
    return [*([] if shutil.which("nft", path="/usr/sbin") else ["nft"]),
            *([] if STRONGSWAN.is_dir() else [str(STRONGSWAN)])]


class PatchedSwitch(KernelSwitch):
    """br0 learns, in the userspace datapath, between p1 and p2."""

    def __init__(self, guest: Guest, stack: ExitStack) -> None:
        self.guest = guest
        self.dir = Path(guest.run("mktemp", "-d", "/run/ovs.XXXXXX").strip())
        programs = host_path((BIN / "ovs-vswitchd").resolve().parent)
        self.env = dict(guest.env, PATH=f"{programs}:{guest.env['PATH']}", **{
            f"OVS_{name}DIR": str(self.dir)
            for name in ("RUN", "LOG", "DB", "SYSCONF")})
        self.expected_logs = []

        guest.run("modprobe", "tun")
        self.run("ovsdb-tool", "create", self.dir / "conf.db",
                 host_path(SCHEMA))
        stack.callback(_end, self._start("ovsdb-server",
                                         "--remote=punix:db.sock"))
        self.vswitchd = self._start("ovs-vswitchd", "--disable-system")
        stack.callback(_end, self.vswitchd)
        self.vsctl("init -- set Open_vSwitch . "
                   "other_config:max-revalidator=100 "
                   "-- add-br br0 -- set Bridge br0 datapath_type=netdev "
                   "-- add-port br0 p1 -- add-port br0 p2")
        stack.callback(self.vswitchd.wait)
        stack.callback(self.appctl, "exit", "--cleanup")


def _end(process: Process) -> None:
    process.kill()
    process.wait()


def _inside(space: str) -> list[str]:
    return ["nsenter", f"--net=/run/netns/{space}"]


class Charon:
    """The IKE daemon of the namespace 'name', with a /run of its own."""

    def __init__(self, guest: Guest, stack: ExitStack, name: str) -> None:
        self.guest, self.name = guest, name
        self.dir = f"/tmp/{name}"
        self.root = host_path(STRONGSWAN)
        self.env = [f"LD_LIBRARY_PATH={self.root}/usr/lib/ipsec",
                    f"STRONGSWAN_CONF={self.dir}/strongswan.conf",
                    f"SWANCTL_DIR={self.dir}"]

        guest.run("mkdir", self.dir)
        stack.callback(guest.run, "rm", "-r", self.dir)
        guest.write(f"{self.dir}/strongswan.conf", SETTINGS.encode())
        stack.callback(_end, guest.spawn([
            *_inside(name), "unshare", "--mount", "--propagation=unchanged",
            "sh", "-ec", '/busybox mount --bind "$0" /var/run; exec "$@"',
            self.dir,
            *self.command("usr/lib/ipsec/charon", PLUGINS)]))

    def command(self, program: str, plugins: str) -> list[str]:
        """It looks for a plugin in itself, then only where it is installed."""
        preload = ":".join(
            f"{self.root}/usr/lib/ipsec/plugins/libstrongswan-{plugin}.so"
            for plugin in plugins.split())
        return ["env", *self.env, f"LD_PRELOAD={preload}",
                f"{self.root}/{program}"]

    def swanctl(self, *args: str) -> str:
        return self.guest.run(*self.command("usr/sbin/swanctl", "random"),
                              *args, "--uri", f"unix://{self.dir}/charon.vici")

    def configure(self, peer: str, ends: dict[str, tuple[str, str]]) -> None:
        self.guest.write(f"{self.dir}/swanctl.conf", (CONNECTION % {
            "name": self.name, "peer": peer,
            "children": "".join(CHILD % (child, *pair)
                                for child, pair in ends.items())}).encode())
        wait_for("charon",
                 lambda: self.guest.is_listening(f"{self.dir}/charon.vici"))
        self.swanctl("--load-all")

    def log(self) -> str:
        return self.guest.read(f"{self.dir}/log").decode()


class Lab:
    """'stack' takes it all down."""

    def __init__(self, guest: Guest, stack: ExitStack) -> None:
        self.guest, self.stack = guest, stack
        self.pings: dict[str, Process] = {}

        stack.callback(guest.attempt, ["ip", "-force", "-batch", "-"], "".join(
            ["link delete p1\nlink delete p2\n",
             *(f"netns delete {space}\n" for space in NETWORK if space)]))
        for space, commands in NETWORK.items():
            self.ip(space, commands)
        for space in "nat", "gateway":
            # The userspace datapath does not finish partial checksums.
            guest.run(*_inside(space), "ethtool", "-K", "wan", "tx", "off")
        guest.run(*_inside("nat"), "sh", "-c",
                  "echo 1 > /proc/sys/net/ipv4/ip_forward")

        self.client = Charon(guest, stack, "client")
        self.gateway = Charon(guest, stack, "gateway")
        self.switch = PatchedSwitch(guest, stack)
        for device in "p1", "p2":
            guest.call("tap", device)
        self.client.configure(GATEWAY, {
            child: (CLIENT, server) for child, server in SERVERS.items()})
        self.gateway.configure("%any", {
            child: (server, CLIENT) for child, server in SERVERS.items()})

    def ip(self, space: str, commands: str) -> None:
        self.guest.run(*(_inside(space) if space else []), "ip", "-batch", "-",
                       stdin=commands)

    def nft(self, space: str, rules: str) -> None:
        self.guest.run(*_inside(space), "nft", "-f", "-", stdin=rules)

    def bind(self, port: int) -> None:
        """From now on the NAT gives the client this public port."""
        self.nft("nat", NAT % {"home": HOME, "away": AWAY, "port": port})

    def move(self) -> None:
        """Takes the client to the network that the NAT shows as AWAY."""
        self.ip("client", """
            address add 192.168.2.2/24 dev wan
            route replace default via 192.168.2.1
            address delete 192.168.1.2/24 dev wan
            """)

    def initiate(self, child: str) -> tuple[int, int]:
        """Returns the SPIs of the uplink and of the downlink."""
        self.guest.write(f"{self.client.dir}/{child}", b"")
        self.client.swanctl("--initiate", "--child", child, "--timeout", "120")
        down, up = re.search(rf"CHILD_SA {child}\S* established with SPIs "
                             r"(\w+)_i (\w+)_o", self.client.log()).groups()
        return int(up, 16), int(down, 16)

    def start_pings(self, child: str) -> None:
        self.pings[child] = self.guest.spawn([
            *_inside("client"), "sh", "-c",
            f"exec /busybox ping -i 0.2 -w 600 -I {CLIENT} {SERVERS[child]} "
            f">> {self.client.dir}/{child} 2>&1"])
        self.stack.callback(_end, self.pings[child])

    def await_pings(self) -> None:
        """Until each has been answered three more times."""
        def count(child: str) -> int:
            # It gives up if it cannot send, as in the midst of a move.
            if self.pings[child].poll() is not None:
                self.start_pings(child)
            time.sleep(0.05)
            return self.guest.read(f"{self.client.dir}/{child}").count(b"ttl=")

        for child, n in [(child, count(child)) for child in self.pings]:
            wait_for(f"pings over {child}", lambda: count(child) >= n + 3)

    def stop_pings(self) -> None:
        while self.pings:
            _end(self.pings.popitem()[1])

    def take_frames(self) -> list[bytes]:
        """What has left the switch since the last call."""
        return [frame for device in ("p1", "p2")
                for frame in self.guest.call("read_tap", device)]
