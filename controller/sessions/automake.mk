# SPDX-License-Identifier: Apache-2.0

sessions_sources = \
	controller/sessions/admission.c \
	controller/sessions/admission.h \
	controller/sessions/ager.c \
	controller/sessions/ager.h \
	controller/sessions/capacity.c \
	controller/sessions/capacity.h \
	controller/sessions/merge.c \
	controller/sessions/merge.h \
	controller/sessions/row-layout.h \
	controller/sessions/row-session.c \
	controller/sessions/row.c \
	controller/sessions/row.h \
	controller/sessions/server-file.c \
	controller/sessions/server-file.h \
	controller/sessions/server.c \
	controller/sessions/server.h \
	controller/sessions/spawn.c \
	controller/sessions/spawn.h \
	controller/sessions/store-conn.c \
	controller/sessions/store-conn.h \
	controller/sessions/store-op.c \
	controller/sessions/store-op.h \
	controller/sessions/store-replica.c \
	controller/sessions/store-replica.h \
	controller/sessions/store-schema.c \
	controller/sessions/store-schema.h \
	controller/sessions/store-writer.c \
	controller/sessions/store-writer.h \
	controller/sessions/store.c \
	controller/sessions/store.h \
	controller/sessions/subscriber.c \
	controller/sessions/subscriber.h \
	controller/sessions/tunnel-queue.c \
	controller/sessions/tunnel-queue.h \
	controller/sessions/tunnels.c \
	controller/sessions/tunnels.h

store_schema = controller/sessions/qosmap.ovsschema
dist_pkgdata_DATA = $(store_schema)

embedded_sources += embedded-store-schemas.c
embedded-store-schemas.c: $(store_schema)
