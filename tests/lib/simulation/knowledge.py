# SPDX-License-Identifier: Apache-2.0

"""What a passive listener must know of a UE, given the frames that it lost.

Each protocol that has the class tells a listener two facts about each bearer:
its class with its uplink, and its downlink.  A procedure that loses a frame
casts doubt on the facts that it changes.  A procedure that is seen whole
clears the doubt about the facts that it states.  Either half of a release is
enough, and a swap casts no doubt.
"""

from collections import Counter

from simulation.protocols import DEDICATED, DEFAULT, SECOND

Step = tuple[str, str]                  # A protocol, and a message's name.

FACTS = {index: {("class", index), ("downlink", index)}
         for index in (DEFAULT, DEDICATED, SECOND)}
EVERYTHING = set().union(*FACTS.values())
DOWNLINKS = {("downlink", index) for index in FACTS}
RELEASES = "hang_up", "disconnect", "idle", "detach"

# These releases' responses do not say which QoS flow or PDN connection ends.
ONLY_IN_REQUEST = {"hang_up": ("ngap", "bearer_release request"),
                   "disconnect": ("gtpv2c", "delete_session request")}

# The procedures that add or remove one bearer.
ADDS = {"call": DEDICATED, "stream": DEDICATED, "connect": SECOND}
REMOVES = {"hang_up": DEDICATED, "disconnect": SECOND}

# By procedure, the facts that it changes and those that it states.  In NGAP
# and S1AP a handover changes the UE's IDs, on which everything else hangs.
IN_RAN = {"attach": (EVERYTHING, EVERYTHING), "wake": (EVERYTHING, EVERYTHING),
          **{name: (FACTS[index], set()) for name, index in ADDS.items()},
          "xn_handover": (EVERYTHING, set()),
          "n2_handover": (EVERYTHING, EVERYTHING),
          "cancelled_handover": (EVERYTHING, set())}

# GTPv2-C states a class only when it creates the bearer.
IN_CORE = {"attach": (EVERYTHING, EVERYTHING),
           **{name: (FACTS[index],) * 2 for name, index in ADDS.items()},
           **dict.fromkeys(["wake", "xn_handover", "n2_handover"],
                           (DOWNLINKS, DOWNLINKS))}


class Knowledge:
    def __init__(self, protocols: list[str], has_new_core_ids: bool) -> None:
        self.has_new_core_ids = has_new_core_ids
        self.doubts = {name: set() for name in protocols if name != "pfcp"}

        # NGAP and S1AP lose sight of an idle UE.  PFCP does not, so its
        # session carries NGAP's class on, if none of its frames was lost.
        self.is_idle = False
        self.has_pfcp = "pfcp" in protocols
        self.pfcp_is_whole = False

        # Whether each protocol saw the end of the tunnels that the last
        # procedure ended, and had no doubts about them.
        self.saw_release = True

        # The protocols that missed a release whole, and may have a stale
        # session or tunnel until the UE's next full procedure.
        self.missed_release: set[str] = set()

        # The protocols that missed a new core ID in the last procedure.
        self.missed_core_id: set[str] = set()

    def update(self, procedure: str, steps: list[Step],
               lost: list[Step]) -> None:
        n_lost = Counter(protocol for protocol, _ in lost)
        self.is_idle = procedure == "idle"
        self.pfcp_is_whole = self.has_pfcp and not n_lost["pfcp"] and (
            self.pfcp_is_whole or procedure == "attach")
        self.saw_release = (
            max(n_lost.values(), default=0) <= (procedure in RELEASES)
            and not self.missed_release and not any(self.doubts.values()))

        if (step := ONLY_IN_REQUEST.get(procedure)) in lost:
            self.saw_release = False
            self.missed_release.add(step[0])

        # If a path switch changes both of the UE's IDs, only its request says
        # which context has ended, and only by the core's last ID.
        def missed(message):
            return {protocol for protocol, name in lost
                    if name == message and self.has_new_core_ids}

        self.missed_release |= missed("path_switch request")
        if procedure == "xn_handover":
            self.missed_release |= self.missed_core_id
        self.missed_core_id = missed("path_switch response")

        for protocol in {protocol for protocol, _ in steps}:
            if n_lost[protocol] > 1:
                self.missed_release.add(protocol)
            elif procedure in ("attach", "wake") and not n_lost[protocol]:
                self.missed_release.discard(protocol)

        for protocol, doubts in self.doubts.items():
            table = IN_CORE if protocol == "gtpv2c" else IN_RAN
            changed, stated = table.get(procedure, (set(), set()))
            if n_lost[protocol]:
                doubts |= changed
            elif (protocol != "gtpv2c" or procedure == "attach"
                  or ("class", DEFAULT) not in doubts):
                doubts -= stated
            if procedure in REMOVES and ("class", DEFAULT) not in doubts:
                doubts -= FACTS[REMOVES[procedure]]

    def knows(self, leg: str, index: int) -> bool:
        """Whether the class of bearer 'index' is due on 'leg'."""
        if leg.startswith("N9") and not self.pfcp_is_whole:
            return False
        facts = {("class", index)}
        if leg == "downlink":
            facts.add(("downlink", index))
        return any(not doubts & facts
                   for protocol, doubts in self.doubts.items()
                   if not self.is_idle or protocol == "gtpv2c"
                   or self.pfcp_is_whole)
