# Each flow's 5QI and ARP come from the core's signalling, so an emergency call
# and an ordinary one get different DSCPs.
version: 1
profiles:
  transport:
    preset: gsma-ir34
    map:
      - {5qi: 1, arp: 1-3, outer: EF}
      - {5qi: 1, outer: VA}
learn:
  peers: any          # In a live network, name the core's and the radio's nodes.
  interface: mirror0
