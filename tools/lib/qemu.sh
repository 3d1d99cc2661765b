# shellcheck shell=bash
# A guest in QEMU under Debian's own kernel, whose package is unpacked into the build folder and never installed.

KERNEL=$BUILD_DIR/vm

# Renames the folder into place last, so that an interrupted run leaves no half of a kernel.
unpack_kernel() {
    local package tree=$RUN/kernel
    package=$(apt-cache depends linux-image-amd64 | awk '$1 == "Depends:" { print $2; exit }')
    [[ -n $package ]] || die "apt does not know linux-image-amd64: run sudo apt-get update"
    heading "Unpacking $package" >&2
    (cd "$RUN" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$package") || die "cannot download $package"
    mkdir "$tree"
    dpkg-deb --fsys-tarfile "$RUN/$package"_*.deb |
        tar -x -C "$tree" --exclude='*/kernel/sound' --exclude='*/drivers/gpu' --exclude='*/drivers/media'
    depmod --basedir "$tree" "${package#linux-image-}"
    mv -T "$tree" "$KERNEL"
}

# Sets RUN to a folder that lasts as long as the script, RELEASE to the kernel's release, and MACHINE to QEMU's options.
prepare_guest() {
    local tool
    [[ $(dpkg --print-architecture) == amd64 ]] || die "the guest runs this machine's programs, so both must be amd64"
    for tool in qemu-system-x86_64 busybox depmod; do
        command -v "$tool" >/dev/null || die "$tool is missing: run sudo tools/setup vm"
    done

    mkdir -p "$BUILD_DIR"
    RUN=$(mktemp --directory "$BUILD_DIR/vm-run.XXXXXX")
    trap 'rm -rf --one-file-system "$RUN"' EXIT
    [[ -d $KERNEL ]] || unpack_kernel
    RELEASE=$(ls "$KERNEL/lib/modules")
    if [[ -w /dev/kvm ]] && grep -qwE 'vmx|svm' /proc/cpuinfo; then
        MACHINE=(-accel kvm -cpu host)
    else
        MACHINE=(-accel tcg -cpu qemu64)
        export GTPGW_SLOWNESS=${GTPGW_SLOWNESS:-10}
    fi
}

# make_initramfs INIT MODULE...: the script INIT finds /busybox, and the modules in /modules in the order of loading.
make_initramfs() {
    local tree=$RUN/initramfs module count=0
    mkdir -p "$tree/modules"
    cp /bin/busybox "$tree"
    cp "$1" "$tree/init"
    while read -r module; do
        cp "$module" "$tree/modules/$((100 + count++)).ko"
    done < <(modprobe --dirname "$KERNEL" --set-version "$RELEASE" --show-depends --all "${@:2}" |
        awk '$1 == "insmod" && !seen[$2]++ { print $2 }')
    (cd "$tree" && find . | busybox cpio -o -H newc 2>/dev/null) >"$RUN/initramfs.cpio"
}

# boot QEMU_OPTION...: returns when the guest powers off or reboots. The guest has no network.
boot() {
    heading "Booting $RELEASE (${MACHINE[1]})" >&2
    timeout --foreground "${GTPGW_VM_SECONDS:-14400}" qemu-system-x86_64 "${MACHINE[@]}" \
        -smp "${GTPGW_VM_CPUS:-2}" -m "${GTPGW_VM_MEMORY:-3G}" -nodefaults -nic none -display none -no-reboot \
        -serial stdio -kernel "$KERNEL/boot/vmlinuz-$RELEASE" -initrd "$RUN/initramfs.cpio" \
        -append "console=ttyS0 quiet loglevel=3 panic=-1 mitigations=off init_on_alloc=0 apparmor=0" "$@" </dev/null ||
        die "QEMU failed, or ran past GTPGW_VM_SECONDS"
}
