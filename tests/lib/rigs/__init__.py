# SPDX-License-Identifier: Apache-2.0

"""Starts what the tests run against: switches, servers and programs."""
