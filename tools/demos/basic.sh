# shellcheck shell=bash
# One subscriber, online through one tunnel.

GATEWAY=192.0.2.1
STATION=192.0.2.2
STATION_TEID=1
QFI=9
SERVER4=198.51.100.2
SERVER6=2001:db8:6::2
POOL4=10.45.0.0/16
POOL6=2001:db8:45::/48

build_network() {
    heading "Making the network; every link has an MTU of 1500"
    echo "  ue ---radio--- station ===GTP-U=== n3 gateway n6 ------- server"
    echo "                $STATION     $GATEWAY            $SERVER4"
    add_hosts ue station gateway server
    add_link ue radio station radio
    add_link station backhaul gateway n3
    add_link gateway n6 server eth0
    face_gateway server eth0
    enable_forwarding station
    enable_forwarding gateway
    add_addresses station backhaul "$STATION/24"
    add_addresses gateway n3 "$GATEWAY/24"
    add_addresses gateway n6 198.51.100.1/24 2001:db8:6::1/64
    add_addresses server eth0 "$SERVER4/24" "$SERVER6/64"
    on gateway ip route add default via "$SERVER4"
    on gateway ip route add default via "$SERVER6"
    on server ip route add "$POOL6" via 2001:db8:6::1
}

scenario_build() {
    build_network
    on server ip route add "$POOL4" via 198.51.100.1

    heading "Starting the gateway and adding a session"
    attach_gateway gateway --access n3 --core n6
    show_gtpctl gateway network set default --pool "$POOL4" "$POOL6"
    show_gtpctl gateway session add --peer "$STATION" --peer-teid "$STATION_TEID" --qfi "$QFI" --type ipv4v6
    connect_ue "$(gtpctl gateway --json session list)"
}

# connect_ue SESSIONS_JSON: what a control plane would tell the base station and the UE.
connect_ue() {
    local teid prefix
    teid=$(jq '.[0].teid' <<<"$1")
    UE4=$(jq --raw-output '.[0].ue[] | select(contains(".")) | rtrimstr("/32")' <<<"$1")
    prefix=$(jq --raw-output '.[0].ue[] | select(contains(":"))' <<<"$1")
    UE6=${prefix%/64}2

    heading "Starting a second gateway as the base station"
    attach_gateway station --access backhaul --device tunnel --max-sessions 16
    show_gtpctl station network set default --serving
    show_gtpctl station session add --teid "$STATION_TEID" --peer "$GATEWAY" --peer-teid "$teid" --qfi "$QFI" \
        --ue "$UE4" "$prefix"
    # What is left of the backhaul's 1500 bytes after IPv4, UDP, GTP-U and the PDU Session Container.
    on station ip link set tunnel mtu $((1500 - 20 - 8 - 12 - 4))
    add_addresses station radio 203.0.113.1/32 fe80::1/64
    on station ip route add "$UE4" dev radio
    on station ip route add "$prefix" dev radio
    on station ip -4 route add default dev tunnel
    on station ip -6 route add default dev tunnel

    add_addresses ue radio "$UE4/32" "$UE6/128"
    on ue ip route add default via 203.0.113.1 dev radio onlink
    on ue ip route add default via fe80::1 dev radio
}

scenario_run() {
    heading "Ping through the tunnel"
    expect_ping ue "$SERVER4"
    expect_ping server "$UE4"
    expect_ping ue "$SERVER6"
    expect_ping server "$UE6"

    heading "TCP through the tunnel"
    start_iperf server 5201
    start_iperf server 5202
    expect_tcp downlink ue "$SERVER4" 5201 --reverse
    expect_learnt_mtu server "$UE4" "the gateway"
    forget_path_mtus ue server
    expect_tcp uplink ue "$SERVER4" 5202
    expect_learnt_mtu ue "$SERVER4" "the base station"

    heading "What the gateway saw"
    show_gtpctl gateway session list
    show_gtpctl gateway path list
    show_gtpctl gateway stats
}

scenario_hints() {
    cat <<END
  sudo ip netns exec $LAB-ue ping $SERVER4
  sudo ip netns exec $LAB-ue iperf3 --client $SERVER4 --reverse
  sudo ip netns exec $LAB-station tshark -i backhaul    # needs: sudo tools/setup test
  sudo $GTPCTL --instance $LAB-gateway stats
  sudo bpftool map dump pinned $(gtpctl gateway --json status | jq --raw-output .pin_dir)/stats
END
}
