# free5GC, with its DNN and pools as they are installed.
version: 1
default-profile: other

profiles:
  internet:
    preset: diffserv
    map:
      - {5qi: 9, outer: AF11}
    default: {outer: AF11}        # For sessions older than qosmapd.
  other: {preset: diffserv}

dnns:
  internet: {profile: internet, ue-pools: [10.60.0.0/16, 10.61.0.0/16]}

learn:
  protocols: [ngap, pfcp]
  peers:
    - 127.0.0.0/8                 # The core's nodes, as they are installed.
    - 192.0.2.0/24                # Your radio's nodes, and any that you moved.
  interface: mirror0

rules:
  - match: {traffic: [signalling, echo], between: nodes}
    outer: CS5                    # RFC 4594's class for call control.
