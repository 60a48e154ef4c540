# SPDX-License-Identifier: Apache-2.0

"""Builds signalling messages, and runs qosmap to learn from them."""
