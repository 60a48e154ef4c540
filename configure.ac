# SPDX-License-Identifier: Apache-2.0

AC_PREREQ([2.69])
AC_INIT([qosmap], [0.2.0])
AC_CONFIG_SRCDIR([controller/cli/main.c])
AC_CONFIG_AUX_DIR([build-aux/autotools])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Werror -Wno-portability])
AM_SILENT_RULES([yes])

: "${ARFLAGS=cr}"
AC_SUBST([ARFLAGS])
AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB

AC_ARG_WITH([ovs-source],
  [AS_HELP_STRING([--with-ovs-source=PATH],
    [unpatched Open vSwitch, as a tree or a tarball; it is copied, not changed
     (default: that of the package openvswitch-source)])],
  [OVS_SOURCE=$withval],
  [OVS_SOURCE=/usr/src/openvswitch/openvswitch.tar.gz
   test -e "$OVS_SOURCE" || OVS_SOURCE=/usr/src/openvswitch])
AS_IF([test ! -e "$OVS_SOURCE"],
  [AC_MSG_ERROR([$OVS_SOURCE does not exist: install openvswitch-source or use --with-ovs-source])])
AC_MSG_CHECKING([the release of Open vSwitch])
ovs_release=$("$srcdir/build-aux/ovs-release" "$OVS_SOURCE" 2>&1) ||
  AC_MSG_ERROR([$ovs_release])
AC_MSG_RESULT([$ovs_release])
AC_SUBST([OVS_SOURCE])

AC_ARG_VAR([OVS_CONFIGURE_FLAGS],
  [options for Open vSwitch's configure (default: --enable-afxdp)])
: "${OVS_CONFIGURE_FLAGS=--enable-afxdp}"

PKG_CHECK_MODULES([YAML], [yaml-0.1])
PKG_CHECK_MODULES([MHD], [libmicrohttpd])
PKG_CHECK_MODULES([SYSTEMD], [libsystemd])
PKG_CHECK_MODULES([BPF], [libbpf >= 1.0])
PKG_CHECK_MODULES([ZLIB], [zlib])
PKG_CHECK_MODULES([ZSTD], [libzstd])
PKG_CHECK_MODULES([XXHASH], [libxxhash >= 0.8])
PKG_CHECK_MODULES([LMDB], [lmdb])
PKG_CHECK_MODULES([CURL], [libcurl >= 7.87])
PKG_CHECK_MODULES([CAPNG], [libcap-ng])
PKG_CHECK_MODULES([CRYPTO], [libcrypto])
PKG_CHECK_MODULES([CMOCKA], [cmocka], [],
  [AC_MSG_WARN([the unit tests need cmocka])])

AC_ARG_VAR([PYTHON], [Python for the tests; it needs pytest and xdist])
: "${PYTHON=/usr/bin/python3}"

AC_ARG_VAR([CLANG], [the compiler for the BPF program and the fuzz targets])
: "${CLANG=clang}"
AC_C_BIGENDIAN([BPF_TARGET=bpfeb], [BPF_TARGET=bpfel], [], [BPF_TARGET=bpf])
AC_SUBST([BPF_TARGET])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
