#!/bin/bash
# Runs in the guest of tools/check-service. gtpgw.service is the gateway, and gtpgw@station.service the base station.
#
#   ue ---radio--- station ===GTP-U=== n3 (this host) n6 ------- server
set -euo pipefail

UE=10.45.0.2
SERVER=198.51.100.2
PINGS=/run/pings

step() {
    printf '\n== %s (at %s s)\n' "$*" "$SECONDS"
}

fail() {
    echo "FAILED: $*"
    exit 1
}

# expect WHAT EXPECTED COMMAND...
expect() {
    local found
    found=$("${@:3}") || true
    [[ $found == "$2" ]] || fail "$1 is '$found', and should be '$2'"
}

# wait_for WHAT COMMAND...
wait_for() {
    local deadline=$((SECONDS + 600))
    until "${@:2}"; do
        ((SECONDS < deadline)) || fail "gave up waiting for $1"
        sleep 1
    done
}

# ask FILTER ARGUMENT...: a part of what gtpctl prints.
ask() {
    gtpctl --json "${@:2}" | jq --raw-output "$1"
}

controller() {
    systemctl show --value --property=MainPID gtpgw
}

# has_new_controller OLD_PID
has_new_controller() {
    [[ $(controller) != "$1" ]] && systemctl --quiet is-active gtpgw
}

programs() {
    {
        ip link && ip -n station link
        for link in n3 n6 lo; do tc filter show dev "$link" ingress; done
        tc -n station filter show dev backhaul ingress
    } | grep -c 'prog/xdp\|gtpgw'
}

make_network() {
    local end
    for end in ue station server; do ip netns add "$end"; done
    ip -batch - <<END
link add n3 up type veth peer name backhaul netns station
link add n6 up type veth peer name eth0 netns server
link add radio netns station type veth peer name radio netns ue
address add 192.0.2.1/24 dev n3
address add 198.51.100.1/24 dev n6
route add default via $SERVER dev n6 onlink
END
    ip -n station -batch - <<END
link set backhaul up
link set radio up
address add 192.0.2.2/24 dev backhaul
address add 203.0.113.1/32 dev radio
route add $UE dev radio
END
    ip -n ue -batch - <<END
link set radio up
address add $UE/32 dev radio
route add default via 203.0.113.1 dev radio onlink
END
    ip -n server -batch - <<END
link set eth0 up
address add $SERVER/24 dev eth0
route add $UE via 198.51.100.1
END
    echo 1 >/proc/sys/net/ipv4/ip_forward
    ip netns exec station sh -c 'echo 1 >/proc/sys/net/ipv4/ip_forward'
}

configure() {
    cat >>/etc/gtpgw/default.toml <<END
[attach]
access = ["n3"]
core = "n6"
max-sessions = 1024
[network.default]
pool = ["10.45.0.0/16"]
END
    cat >/etc/gtpgw/station.toml <<END
[attach]
access = ["backhaul"]
device = "tunnel"
max-sessions = 16
[network.default]
serving = true
END
    mkdir /etc/systemd/system/gtpgw@station.service.d
    printf '[Service]\nNetworkNamespacePath=/run/netns/station\n' >/etc/systemd/system/gtpgw@station.service.d/netns.conf
}

replies() {
    grep -c 'bytes from' "$PINGS"
}

has_more_replies_than() {
    (($(replies) > $1))
}

start_traffic() {
    ip -n station route replace default dev tunnel
    ip netns exec ue ping -n -q -c 1 -w 60 "$SERVER" >/dev/null || fail "no packet gets through the tunnel"
    ip netns exec ue ping -n -i 0.2 "$SERVER" >"$PINGS" &
    pinger=$!
    expect_no_loss
}

# Waits for more replies, and then checks that their numbers have no gap.
expect_no_loss() {
    wait_for "replies to ping" has_more_replies_than $(($(replies) + 5))
    awk -F 'icmp_seq=' '/bytes from/ { count++; if ($2 + 0 > last) last = $2 + 0 }
        END { print count " of " last " pings so far were answered"; exit count != last }' "$PINGS" ||
        fail "packets were lost"
}

before_reboot() {
    local pid
    step "Install"
    dpkg --install /root/gtpgw.deb
    expect "the service's state" inactive systemctl is-active gtpgw

    step "Start"
    configure
    systemctl enable --now gtpgw gtpgw@station
    gtpctl session add --ue "$UE" --teid 1 --peer 192.0.2.2 --peer-teid 2
    gtpctl --instance station session add --ue "$UE" --teid 2 --peer 192.0.2.1 --peer-teid 1
    start_traffic

    step "Reload"
    pid=$(controller)
    printf '[echo]\nretries = 7\n' >>/etc/gtpgw/default.toml
    systemctl reload gtpgw
    wait_for "the new setting" sh -c 'gtpctl config get echo.retries | grep -qx 7'
    echo 'retires = 8' >>/etc/gtpgw/default.toml
    if systemctl reload gtpgw; then fail "a file with a mistake was reloaded"; fi
    sed -i '$d' /etc/gtpgw/default.toml
    expect "the controller" "$pid" controller
    expect_no_loss

    step "Stop and start"
    systemctl stop gtpgw
    expect "the pins' file system" bpf findmnt --noheadings --output FSTYPE /run/gtpgw/default/pins
    expect_no_loss
    systemctl start gtpgw
    expect_no_loss

    step "Restart"
    pid=$(controller)
    systemctl restart gtpgw
    has_new_controller "$pid" || fail "the controller was not replaced"
    expect_no_loss

    step "Crash"
    pid=$(controller)
    systemctl kill --signal=KILL gtpgw
    wait_for "systemd to restart the controller" has_new_controller "$pid"
    expect_no_loss

    # dpkg takes the same steps for the same version as for a later one.
    step "Upgrade"
    pid=$(controller)
    dpkg --install /root/gtpgw.deb
    has_new_controller "$pid" || fail "the controller was not replaced"
    expect_no_loss

    step "Reboot"
    kill "$pinger"
    sleep 2
    ask .uplink.packets session show 1 >/root/uplink
    (($(</root/uplink) >= $(replies))) || fail "the session has counted $(</root/uplink) of $(replies) packets"
}

after_reboot() {
    step "After the reboot"
    expect "the services' state" $'active\nactive' systemctl is-active gtpgw gtpgw@station
    expect "the session's count" "$(</root/uplink)" ask .uplink.packets session show 1
    start_traffic
    kill "$pinger"

    step "Remove"
    (($(programs) > 0)) || fail "no program is listed"
    dpkg --remove gtpgw
    expect "the services' state" $'inactive\ninactive' systemctl is-active gtpgw gtpgw@station
    expect "the number of programs" 0 programs
    dpkg --purge gtpgw
    [[ ! -e /etc/gtpgw/default.toml ]] || fail "the configuration has outlived the purge"
    [[ -s /var/lib/gtpgw/default/state.db ]] || fail "the store is gone"
}

run_next_part() {
    local part=before_reboot
    [[ ! -e /root/uplink ]] || part=after_reboot
    trap 'journalctl --no-pager --lines=60 --unit="gtpgw*" --unit=lab' EXIT
    "$part"
    trap - EXIT
    printf '\n%s: passed\n' "$part"
}

"$1"
