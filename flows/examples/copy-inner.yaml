# Shows the transport network the DSCP that the user's packet already has.
version: 1
profiles:
  transport:
    default: {outer: copy-inner}
nodes: [192.0.2.0/24]             # Your core's and radio's nodes.
rules:
  - match: {traffic: [signalling, echo], between: nodes}
    outer: CS5                    # RFC 4594's class for call control.
