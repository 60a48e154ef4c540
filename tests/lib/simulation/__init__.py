# SPDX-License-Identifier: Apache-2.0

"""A simulated mobile network, whose signalling passes a faulty mirror."""
