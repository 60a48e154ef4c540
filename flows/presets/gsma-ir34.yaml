# GSMA IR.34, as RFC 7222 (appendix A.1) and RFC 7561 (table 3) give it.

5qi-to-dscp:
  1: EF
  2: EF
  3: EF
  4: AF41
  5: AF31
  6: AF32
  7: AF21
  8: AF11
  9: BE
