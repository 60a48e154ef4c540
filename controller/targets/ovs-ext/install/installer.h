/* SPDX-License-Identifier: Apache-2.0 */

/* The installer of ovs-ext.  Flows are all that it installs.  It reaches the
 * datapath's sessions and reflective rules by experimenter messages. */

#ifndef TARGETS_OVS_EXT_INSTALL_INSTALLER_H
#define TARGETS_OVS_EXT_INSTALL_INSTALLER_H 1

extern const struct installer_class ovs_ext_installer;

#endif /* targets/ovs-ext/install/installer.h */
