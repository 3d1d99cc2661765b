#!/busybox sh
# shellcheck shell=dash
# Process 1 of the guest of tools/vm: makes a writable root over the host's files, runs the job, and powers off.
set -e
/busybox mkdir -p /bin /proc /host /changes /new
/busybox mount -t proc proc /proc
/busybox --install -s /bin
export PATH=/bin
for module in /modules/*.ko; do insmod "$module"; done

share=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o "$share,ro,cache=loose" host /host
mount -t tmpfs tmpfs /changes
mkdir /changes/upper /changes/work
mount -t overlay -o lowerdir=/host,upperdir=/changes/upper,workdir=/changes/work overlay /new

mount -t proc proc /new/proc
mount -t sysfs sysfs /new/sys
mount -t bpf bpf /new/sys/fs/bpf
mount -t devtmpfs devtmpfs /new/dev
ln -s /proc/self/fd /new/dev/fd
ln -s fd/0 /new/dev/stdin
ln -s fd/1 /new/dev/stdout
ln -s fd/2 /new/dev/stderr
mount -t tmpfs tmpfs /new/run
mkdir /new/run/vm
mount -t 9p -o "$share" shared /new/run/vm
stty -onlcr

# A chroot would not do: the kernel looks for modprobe in the root of process 1. Bash reaps the orphans.
# shellcheck disable=SC2016
exec switch_root /new /bin/bash -c '
    /bin/bash /run/vm/job </dev/null 2>&1 | cat
    echo "${PIPESTATUS[0]}" >/run/vm/status
    exec /bin/busybox poweroff -f'
