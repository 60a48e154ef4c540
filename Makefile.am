# SPDX-License-Identifier: Apache-2.0

BUILT_SOURCES =
CLEANFILES =
EXTRA_DIST = LICENSE quickstart .ci .clang-format .clang-tidy .gitignore
PHONY =

AM_CFLAGS = -Wall -Wextra -Werror -Wshadow -Wmissing-prototypes \
	-Wstrict-prototypes -Wformat-security -fno-strict-aliasing -pthread

include build-aux/ovs.mk
include controller/automake.mk
include tests/automake.mk
include packaging/automake.mk

# EXTRA_DIST would add what the build folder has under the same names.
dist_folders = build-aux controller debian docs flows include ovs-ext \
	packaging tests vagrant
dist-hook:
	tar -C "$(srcdir)" --exclude='*~' --exclude=__pycache__ \
		--exclude=.pytest_cache --exclude=.vagrant --mode=u+w \
		-cf - $(dist_folders) | tar -C "$(distdir)" -xf -

AM_DISTCHECK_CONFIGURE_FLAGS = --with-ovs-source="$(OVS_SOURCE)"

.PHONY: $(PHONY)
