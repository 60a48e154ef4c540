# DSCP to IEEE 802.1p or 802.11 user priority: RFC 8325, figure 1, as updated
# by RFC 8622 and RFC 9956.

CS7: 7    # Or 0 where no network control is expected: remap those two there.
CS6: 7
EF: 6
VA: 6
CS5: 5
NQB: 5    # Or 0 or 3, where it has a queue of its own.
AF41: 4
AF42: 4
AF43: 4
CS4: 4
AF31: 4
AF32: 4
AF33: 4
CS3: 4
AF21: 3
AF22: 3
AF23: 3
CS1: 1
LE: 1
default: 0
