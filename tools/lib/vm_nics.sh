# shellcheck shell=bash
# The NICs of `tools/vm --nics`. They come in pairs, such as e1000e-0a and e1000e-0b, each joined as by a cable.

# Each row has a name, the number of pairs, QEMU's device with its options, and the options of its TAP device. The
# virtio NICs pass unfinished checksums and merged packets to each other, and LACP needs them to have a speed.
NIC_KINDS=(
    "virtio 4 virtio-net-pci,mq=on,vectors=6,speed=1000,duplex=full queues=2"
    "onequeue 2 virtio-net-pci vnet_hdr=off"
    "e1000e 2 e1000e vnet_hdr=off"
    "vmxnet3 2 vmxnet3 vnet_hdr=off"
)
NIC_NAMESPACE=/var/tmp/gtpgw-nics

# add_cable NAME: a bridge of two ports that passes every frame, LACP's too.
add_cable() {
    ip link add "$1" type bridge ageing_time 0 mcast_snooping 0
    ip link set "$1" up
}

# add_nic NAME CABLE MAC DEVICE TAP_OPTIONS
add_nic() {
    local queues=()
    [[ $5 != queues=* ]] || queues=(multi_queue)
    ip tuntap add "$1" mode tap "${queues[@]}"
    ip link set "$1" mtu 9000 master "$2" up
    ip link set "$1" type bridge_slave group_fwd_mask 4
    NIC_OPTIONS+=(-netdev "tap,id=$1,ifname=$1,script=no,downscript=no,$5" -device "$4,netdev=$1,mac=$3,romfile=")
    NIC_JOB+="ip link set \$(ip -brief link | awk '/$3/ { print \$1 }') netns $NIC_NAMESPACE name $1"$'\n'
}

# Makes the cables in the current network namespace, which must be a new one. Sets NIC_OPTIONS to QEMU's options, and
# NIC_JOB to the commands with which the guest names its NICs and puts them into a namespace of their own.
make_nics() {
    local row kind pairs device tap pair end count=0
    sysctl -q net.ipv6.conf.default.disable_ipv6=1
    NIC_OPTIONS=()
    NIC_JOB="/sbin/modprobe --all virtio_net e1000e vmxnet3 && touch $NIC_NAMESPACE && unshare --net=$NIC_NAMESPACE true"
    NIC_JOB+=$'\n'"export GTPGW_NICS=$NIC_NAMESPACE"$'\n'
    for row in "${NIC_KINDS[@]}"; do
        read -r kind pairs device tap <<<"$row"
        for ((pair = 0; pair < pairs; pair++)); do
            add_cable "$kind-$pair"
            for end in a b; do
                add_nic "$kind-$pair$end" "$kind-$pair" "52:54:00:00:00:$((10 + count++))" "$device" "$tap"
            done
        done
    done
}
