#!/bin/sh
# SPDX-License-Identifier: Apache-2.0
#
# usage: box.sh DIR
#
# For make-box, which runs it in a new Debian root.  Turns that root into the
# system of the lab's box.  DIR has qosmap's packages, the public key key.pub
# and a copy of this folder, and gets the boot loader as boot.img.

set -eu
dir=$1
[ -f "$dir/key.pub" ]

# Each switch installs qosmap for itself, so only its dependencies stay.
"$dir/provision/install.sh" "$dir"
dpkg --purge qosmap qosmap-openvswitch
systemctl disable openvswitch-switch

# Every boot would wait for these, or compete with them for an emulated CPU.
systemctl mask apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer \
    e2scrub_all.timer e2scrub_reap.service fstrim.timer getty.target \
    systemd-networkd-wait-online.service

# The first interface is Vagrant's.
systemctl enable systemd-networkd
cat > /etc/systemd/network/management.network <<EOF
[Match]
Name=eth0

[Network]
DHCP=ipv4
LinkLocalAddressing=no
EOF

# No account has a password.
useradd --create-home --shell /bin/bash vagrant
install -d -o vagrant -g vagrant -m 700 /home/vagrant/.ssh
install -o vagrant -g vagrant -m 600 "$dir/key.pub" \
    /home/vagrant/.ssh/authorized_keys
echo 'vagrant ALL=(ALL) NOPASSWD: ALL' > /etc/sudoers.d/vagrant
chmod 440 /etc/sudoers.d/vagrant

# Each machine makes its own host key, and the ID by which DHCP knows it.
key=/etc/ssh/ssh_host_ed25519_key
rm -f /etc/ssh/ssh_host_* /etc/openvswitch/system-id.conf \
    /var/lib/dbus/machine-id
: > /etc/machine-id
cat > /etc/ssh/sshd_config.d/lab.conf <<EOF
AuthenticationMethods publickey
HostKey $key
EOF
mkdir -p /etc/systemd/system/ssh.service.d
cat > /etc/systemd/system/ssh.service.d/lab.conf <<EOF
[Service]
ExecStartPre=
ExecStartPre=sh -c "[ -f $key ] || ssh-keygen -q -t ed25519 -N '' -f $key"
TimeoutStartSec=infinity
EOF

# GRUB's boot sector loads the sectors that follow it.
cat > "$dir/grub.cfg" <<EOF
set root=(hd0,msdos1)
linux /vmlinuz root=/dev/vda1 rw console=ttyS0 net.ifnames=0 quiet
initrd /initrd.img
boot
EOF
grub-mkimage --format=i386-pc --prefix=/boot/grub --config="$dir/grub.cfg" \
    --output="$dir/core.img" biosdisk boot ext2 linux part_msdos
cat /usr/lib/grub/i386-pc/boot.img "$dir/core.img" > "$dir/boot.img"

# Nothing of the host's stays, least of all its settings for apt.
echo lab > /etc/hostname
echo '127.0.0.1 localhost lab' > /etc/hosts
apt-get clean
rm -f /etc/dpkg/dpkg.cfg.d/unsafe-io /etc/resolv.conf /usr/sbin/policy-rc.d
find /etc/apt /var/lib/apt/lists /var/log ! -type d -delete
