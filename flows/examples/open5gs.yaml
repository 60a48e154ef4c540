# Open5GS, as a 5G or a 4G core.
version: 1

profiles:
  transport:
    preset: diffserv
    map:
      - {5qi: 9, outer: AF11}     # Internet, which the preset leaves at 0.

learn:
  peers:
    - 127.0.0.0/8                 # The core's nodes, as they are installed.
    - 192.0.2.0/24                # Your radio's nodes, and any that you moved.
  interface: mirror0

rules:
  - match: {traffic: [signalling, echo], between: nodes}
    outer: CS5                    # RFC 4594's class for call control.
