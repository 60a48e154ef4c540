/* SPDX-License-Identifier: Apache-2.0 */

/* The installer of openflow13.  It asks what the switch's tables can do, and
 * fits the program to them. */

#ifndef TARGETS_OPENFLOW13_INSTALL_INSTALLER_H
#define TARGETS_OPENFLOW13_INSTALL_INSTALLER_H 1

extern const struct installer_class openflow13_installer;

#endif /* targets/openflow13/install/installer.h */
