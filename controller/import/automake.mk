# SPDX-License-Identifier: Apache-2.0

import_sources = \
	controller/import/cisco.c \
	controller/import/cisco.h \
	controller/import/draft.c \
	controller/import/draft.h \
	controller/import/words.c \
	controller/import/words.h
