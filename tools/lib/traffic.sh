# shellcheck shell=bash
# Traffic between the hosts of a lab. Each function ends the script if its traffic does not flow.

# expect_ping HOST ADDRESS
expect_ping() {
    printf '\n%s$ ping %s\n' "$1" "$2"
    on "$1" ping -n -q -c 3 -i 0.2 -w 20 "$2" | tail -n 2 || die "$1 got no answers from $2"
}

# start_iperf HOST PORT
start_iperf() {
    start_on "$1" "iperf3-$2" iperf3 --server --port "$2"
    wait_for "iperf3 to listen" on "$1" ss --no-header --listening --tcp "sport = $2"
}

# expect_tcp LABEL HOST ADDRESS PORT [IPERF_OPTION...]
expect_tcp() {
    local report
    report=$(on "$2" timeout --foreground 60 iperf3 --json --time 2 --connect-timeout 10000 \
        --client "$3" --port "$4" "${@:5}") || true
    # Far more than the first window, which is all that a path that swallows large packets could deliver.
    jq --exit-status --raw-output --arg what "$1" '.end.sum_received | select(.bytes > 200000)
        | "\($what): \(.bytes / 1e5 | round / 10) MB at \(.bits_per_second / 1e6 | round) Mbit/s"' <<<"${report:-null}" ||
        die "$1 TCP did not flow: $(jq --raw-output '.error // "next to nothing arrived"' <<<"${report:-null}")"
}

# forget_path_mtus HOST...: a host that knows the path's MTU offers a smaller MSS, and then no packet is too big.
forget_path_mtus() {
    local host
    for host; do
        on "$host" ip route flush cache
    done
}

# expect_learnt_mtu HOST ADDRESS TEACHER
expect_learnt_mtu() {
    local mtu
    mtu=$(on "$1" ip route get "$2" | grep -oP ' mtu \K\d+') || die "$1 got no too-big error from $3"
    echo "  $1 began with 1500-byte packets, and $3 told it that $mtu fit"
}
