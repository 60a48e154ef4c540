# SPDX-License-Identifier: Apache-2.0

"""Speaks OpenFlow, and qosmap's extensions of it, to a switch."""
