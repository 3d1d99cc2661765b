# shellcheck shell=bash
# One subscriber behind NAT, who reaches a server that has no route to the pool.

# shellcheck source=tools/demos/basic.sh
source "$ROOT/tools/demos/basic.sh"

PUBLIC=198.51.100.1

scenario_build() {
    build_network
    heading "Starting the gateway with NAT, and adding a session"
    attach_gateway gateway --access n3 --core n6
    show_gtpctl gateway network set default --pool "$POOL4" "$POOL6" --nat
    show_gtpctl gateway session add --imsi 001010000000001 --peer "$STATION" --peer-teid "$STATION_TEID" --qfi "$QFI" \
        --type ipv4v6
    connect_ue "$(gtpctl gateway --json session list)"
}

scenario_run() {
    heading "The server has no route to the UE"
    printf '\nserver$ ip route get %s\n' "$UE4"
    if on server ip route get "$UE4" 2>&1; then die "the server has a route to $UE4"; fi

    heading "Ping and TCP through the NAT"
    expect_ping ue "$SERVER4"
    start_iperf server 5201
    start_iperf server 5202
    expect_tcp downlink ue "$SERVER4" 5201 --reverse
    expect_learnt_mtu server "$PUBLIC" "the gateway"
    expect_tcp uplink ue "$SERVER4" 5202

    heading "The gateway's host uses the same address"
    expect_ping gateway "$SERVER4"

    heading "Who was the server's client?"
    local client
    # shellcheck disable=SC2016
    client=$(on ue bash -c 'exec 3<>"/dev/tcp/$0/5202" && ip netns exec "$1" ss --no-header --numeric --tcp \
        state connected "sport = 5202"' "$SERVER4" "$LAB-server" | grep -oP "$PUBLIC\]?:\K\d+" | head -n 1)
    show_gtpctl gateway nat who "$PUBLIC:$client"
    show_gtpctl gateway stats
}

scenario_hints() {
    cat <<END
  sudo ip netns exec $LAB-ue ping $SERVER4
  sudo ip netns exec $LAB-server tshark -i eth0    # needs: sudo tools/setup test
  sudo $GTPCTL --instance $LAB-gateway nat list
END
}
