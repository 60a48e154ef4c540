# Shows the transport network the DSCP that the user's packet already has.
version: 1
profiles:
  transport:
    default: {outer: copy-inner}
