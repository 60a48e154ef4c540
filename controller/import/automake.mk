# SPDX-License-Identifier: Apache-2.0

import_sources = \
	controller/import/cisco.c \
	controller/import/cisco.h \
	controller/import/draft.c \
	controller/import/draft.h \
	controller/import/entry.c \
	controller/import/entry.h \
	controller/import/parser.c \
	controller/import/parser.h \
	controller/import/qos-dscp.c \
	controller/import/qos-dscp.h \
	controller/import/words.c \
	controller/import/words.h
