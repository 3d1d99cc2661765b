#!/busybox sh
# shellcheck shell=dash
# Process 1 of the guest of tools/check-service, until systemd takes over on the disk.
set -e
/busybox mkdir -p /dev /new
/busybox mount -t devtmpfs devtmpfs /dev
# ext4 brings along a checksum module that loads only on some processors. Another one does the same on all.
for module in /modules/*.ko; do /busybox insmod "$module" || true; done
/busybox mount -t ext4 /dev/vda /new
exec /busybox switch_root /new /sbin/init
