# SPDX-License-Identifier: Apache-2.0

sessions_sources = \
	controller/sessions/server/file.c \
	controller/sessions/server/file.h \
	controller/sessions/server/records.c \
	controller/sessions/server/records.h \
	controller/sessions/server/salvage.c \
	controller/sessions/server/salvage.h \
	controller/sessions/server/server.c \
	controller/sessions/server/server.h \
	controller/sessions/server/spawn.c \
	controller/sessions/server/spawn.h \
	controller/sessions/store/conn.c \
	controller/sessions/store/conn.h \
	controller/sessions/store/json-member.h \
	controller/sessions/store/op.c \
	controller/sessions/store/op.h \
	controller/sessions/store/replica.c \
	controller/sessions/store/replica.h \
	controller/sessions/store/row-layout.h \
	controller/sessions/store/row-session.c \
	controller/sessions/store/row.c \
	controller/sessions/store/row.h \
	controller/sessions/store/schema.c \
	controller/sessions/store/schema.h \
	controller/sessions/store/store.c \
	controller/sessions/store/store.h \
	controller/sessions/store/writer.c \
	controller/sessions/store/writer.h \
	controller/sessions/tunnels/admission.c \
	controller/sessions/tunnels/admission.h \
	controller/sessions/tunnels/ager.c \
	controller/sessions/tunnels/ager.h \
	controller/sessions/tunnels/capacity.c \
	controller/sessions/tunnels/capacity.h \
	controller/sessions/tunnels/doubt.c \
	controller/sessions/tunnels/doubt.h \
	controller/sessions/tunnels/entry-list.c \
	controller/sessions/tunnels/entry-list.h \
	controller/sessions/tunnels/merge.c \
	controller/sessions/tunnels/merge.h \
	controller/sessions/tunnels/queue.c \
	controller/sessions/tunnels/queue.h \
	controller/sessions/tunnels/rate-id.c \
	controller/sessions/tunnels/rate-id.h \
	controller/sessions/tunnels/subscriber.c \
	controller/sessions/tunnels/subscriber.h \
	controller/sessions/tunnels/tunnels.c \
	controller/sessions/tunnels/tunnels.h

store_schema = controller/sessions/qosmap.ovsschema
dist_pkgdata_DATA = $(store_schema)

embedded_sources += embedded-store-schemas.c
embedded-store-schemas.c: $(store_schema)
