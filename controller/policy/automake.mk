# SPDX-License-Identifier: Apache-2.0

policy_sources = \
	controller/policy/classes.c \
	controller/policy/classes.h \
	controller/policy/evaluate.c \
	controller/policy/evaluate.h \
	controller/policy/lint-ipsec.c \
	controller/policy/lint-presets.c \
	controller/policy/lint-reflective.c \
	controller/policy/lint.c \
	controller/policy/lint.h \
	controller/policy/needs.c \
	controller/policy/needs.h \
	controller/policy/policy.c \
	controller/policy/policy.h \
	controller/policy/reading.c \
	controller/policy/reading.h \
	controller/policy/shadow.c \
	controller/policy/shadow.h \
	controller/policy/skip.c \
	controller/policy/skip.h \
	controller/policy/standard.c \
	controller/policy/standard.h
