# What "qosmap import cisco" makes of cisco.cfg, plus pools, "learn" and a rule.
version: 1

profiles:
  calls:
    map:
      - 5qi: 1
        downlink:
          outer: EF
      - 5qi: 1
        arp: 1
        downlink:
          outer: VA
      - 5qi: 5
        uplink:
          inner: CS5
        downlink:
          outer: copy-inner

dnns:
  ims:
    profile: calls
    ue-pools: [10.46.0.0/16]

learn:
  peers: [192.0.2.0/24]
  interface: mirror0
  cisco:
    - peers: [192.0.2.20]         # The SMF, which sends private IEs.

rules:
  - match: {traffic: [signalling, echo], between: nodes}
    outer: CS5                    # RFC 4594's class for call control.
