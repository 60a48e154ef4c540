# SPDX-License-Identifier: Apache-2.0

profile_sources = \
	controller/profile/boundary.c \
	controller/profile/boundary.h \
	controller/profile/diag.c \
	controller/profile/diag.h \
	controller/profile/dnn.c \
	controller/profile/dnn.h \
	controller/profile/dscp-map.c \
	controller/profile/dscp-map.h \
	controller/profile/embedded.h \
	controller/profile/encoding.c \
	controller/profile/encoding.h \
	controller/profile/enforce.c \
	controller/profile/enforce.h \
	controller/profile/guarantee.c \
	controller/profile/guarantee.h \
	controller/profile/learn.c \
	controller/profile/learn.h \
	controller/profile/marking.c \
	controller/profile/marking.h \
	controller/profile/mobility-option.h \
	controller/profile/preset.c \
	controller/profile/preset.h \
	controller/profile/profile.c \
	controller/profile/profile.h \
	controller/profile/qos.c \
	controller/profile/qos.h \
	controller/profile/quantity.c \
	controller/profile/quantity.h \
	controller/profile/read.c \
	controller/profile/read.h \
	controller/profile/reflective.c \
	controller/profile/reflective.h \
	controller/profile/rule.c \
	controller/profile/rule.h \
	controller/profile/sets.c \
	controller/profile/sets.h \
	controller/profile/suggest.c \
	controller/profile/suggest.h \
	controller/profile/table.c \
	controller/profile/table.h \
	controller/profile/tree.c \
	controller/profile/tree.h

presets = flows/presets/diffserv.yaml flows/presets/gsma-ir34.yaml \
	flows/presets/ietf.yaml
priorities = flows/presets/vlan-priority/pmip6.yaml \
	flows/presets/vlan-priority/rfc8325.yaml

embedded_sources += embedded-presets.c embedded-priorities.c
embedded-presets.c: $(presets)
embedded-priorities.c: $(priorities)
