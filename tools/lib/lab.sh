# shellcheck shell=bash
# A lab: hosts in network namespaces, joined by veth links. Host HOST of the lab $LAB is the namespace $LAB-HOST, and a
# gateway on it is the instance of that name. $LAB_DIR records enough for another process to remove it all.

LABS=/run/gtpgw-demo

lab_create() {
    LAB=demo$$
    LAB_DIR=$LABS/$LAB
    mkdir -p "$LABS"
    mkdir "$LAB_DIR" "$LAB_DIR/hosts" "$LAB_DIR/gateways"
    ln -s "$GTPCTL" "$LAB_DIR/gtpctl"
}

# lab_reopen NAME
lab_reopen() {
    LAB=$1
    LAB_DIR=$LABS/$LAB
    [[ $LAB =~ ^demo[0-9]+$ && -d $LAB_DIR ]] ||
        die "no demo named '$LAB' is up; those that are have a folder in $LABS"
    GTPCTL=${GTPCTL:-$(readlink "$LAB_DIR/gtpctl")}
}

# Goes on after a failure, and through a second Ctrl-C, so that as little as possible is left.
lab_remove() {
    trap '' INT TERM HUP PIPE
    local record failed=false
    shopt -s nullglob
    for record in "$LAB_DIR"/gateways/*; do
        gtpctl "${record##*/}" detach --purge >/dev/null || failed=true
    done
    for record in "$LAB_DIR"/hosts/*; do
        # An etcd that has lost its peers does not end when it is asked to.
        ip netns pids "$LAB-${record##*/}" | xargs --no-run-if-empty kill -KILL 2>/dev/null || true
        ip netns delete "$LAB-${record##*/}" || failed=true
    done
    rm -rf "$LAB_DIR"
    rmdir --ignore-fail-on-non-empty "$LABS"
    if $failed; then die "some of $LAB could not be removed"; fi
}

# on HOST COMMAND...: unlike `ip netns exec`, nsenter keeps the machine's mounts in view, and so the gateway's pins.
on() {
    nsenter --net="/run/netns/$LAB-$1" "${@:2}"
}

# start_on HOST NAME COMMAND...: runs until the lab is removed, logging to $LAB_DIR/NAME.log.
start_on() {
    on "$1" setsid --fork "${@:3}" </dev/null >"$LAB_DIR/$2.log" 2>&1
}

# gtpctl HOST ARGUMENT...
gtpctl() {
    on "$1" "$GTPCTL" --instance "$LAB-$1" "${@:2}"
}

# show_gtpctl HOST ARGUMENT...: prints the command, then runs it.
show_gtpctl() {
    printf '\n$ gtpctl %s\n' "${*:2}"
    gtpctl "$@"
}

# wait_for WHAT COMMAND...: until the command prints something.
wait_for() {
    local deadline=$((SECONDS + 30))
    until [[ -n $("${@:2}" 2>/dev/null) ]]; do
        if ((SECONDS >= deadline)); then
            tail "$LAB_DIR"/*.log >&2 || true
            die "gave up waiting for $1"
        fi
        sleep 0.1
    done
}

# add_hosts HOST...
add_hosts() {
    local host
    for host; do
        touch "$LAB_DIR/hosts/$host"
        ip netns add "$LAB-$host"
        on "$host" ip link set lo up
        on "$host" sysctl -q net.ipv6.conf.default.accept_dad=0
    done
}

enable_forwarding() {
    on "$1" sysctl -q net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
}

# add_link HOST INTERFACE OTHER_HOST OTHER_INTERFACE
add_link() {
    on "$1" ip link add "$2" mtu 1500 type veth peer name "$4" mtu 1500 netns "$LAB-$3"
    while (($# > 0)); do
        # A veth leaves checksums for hardware to finish, and XDP would forward them unfinished.
        on "$1" ethtool --offload "$2" tx off >/dev/null
        on "$1" ip link set "$2" up
        shift 2
    done
}

# add_addresses HOST INTERFACE CIDR...
add_addresses() {
    local address
    for address in "${@:3}"; do
        on "$1" ip address add "$address" dev "$2"
    done
}

# face_gateway HOST INTERFACE: a veth receives what XDP sends only if it has an XDP program too. A real NIC needs none.
face_gateway() {
    local program=$LAB_DIR/pass.bpf.o
    [[ -f $program ]] ||
        clang-19 --target=bpf -O2 -I"/usr/include/$(uname -m)-linux-gnu" -c "$ROOT/tools/demos/pass.bpf.c" -o "$program"
    on "$1" ip link set "$2" xdpdrv object "$program" section xdp
}

# attach_gateway HOST ATTACH_OPTION...
attach_gateway() {
    touch "$LAB_DIR/gateways/$1"
    show_gtpctl "$1" attach "${@:2}"
}
