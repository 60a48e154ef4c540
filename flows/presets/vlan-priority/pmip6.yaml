# DSCP to IEEE 802.1p priority: draft-ietf-netext-pmip6-qos-02, appendix A.

CS7: 7
EF: 6
AF41: 5
AF31: 4
AF21: 2
AF11: 1
BE: 0     # The draft allows 0 or 3.
