# shellcheck shell=bash
# Two LANs that become one through an Ethernet session. A machine behind the UE gets its address from the server by DHCP.

GATEWAY=192.0.2.1
STATION=192.0.2.2
STATION_TEID=1
SERVER=10.77.0.1
LEASED=10.77.0.50

scenario_build() {
    command -v busybox >/dev/null || die "this scenario needs the DHCP programs of busybox: run sudo tools/setup test"
    heading "Making the network; every link has an MTU of 1500"
    echo "  machine ---LAN--- station ===GTP-U=== n3 gateway n6 ---LAN--- server"
    echo "                    $STATION     $GATEWAY                $SERVER"
    add_hosts machine station gateway server
    add_link machine eth0 station lan
    add_link station backhaul gateway n3
    add_link gateway n6 server eth0
    add_addresses station backhaul "$STATION/24"
    add_addresses gateway n3 "$GATEWAY/24"
    add_addresses server eth0 "$SERVER/24"

    heading "Starting the gateway with an Ethernet network, and adding a session"
    attach_gateway gateway --access n3 --core n6
    show_gtpctl gateway network set default --ethernet
    show_gtpctl gateway session add --peer "$STATION" --peer-teid "$STATION_TEID" --qfi 9

    heading "Starting a second gateway as the UE's end"
    attach_gateway station --access backhaul --core lan --max-sessions 16
    show_gtpctl station network set default --ethernet --serving
    show_gtpctl station session add --teid "$STATION_TEID" --peer "$GATEWAY" --qfi 9 \
        --peer-teid "$(gtpctl gateway --json session list | jq '.[0].teid')"
}

scenario_run() {
    heading "DHCP"
    printf '%s\n' "interface eth0" "start $LEASED" "end $LEASED" "lease_file $LAB_DIR/leases" \
        "pidfile $LAB_DIR/udhcpd.pid" >"$LAB_DIR/udhcpd.conf"
    start_on server udhcpd busybox udhcpd -f -a 100 "$LAB_DIR/udhcpd.conf"
    wait_for "the DHCP server to listen" on server ss --no-header --listening --udp "sport = 67"
    printf '\nmachine$ udhcpc\n'
    on machine busybox udhcpc -i eth0 -f -q -n -t 10 -T 1 -s /bin/true 2>&1 | grep "lease of $LEASED obtained" ||
        die "the machine got no address by DHCP"
    add_addresses machine eth0 "$LEASED/24"

    heading "ARP and ping"
    expect_ping machine "$SERVER"
    printf '\nmachine$ ip neighbour show %s\n' "$SERVER"
    on machine ip neighbour show "$SERVER" | grep "$(on server ip -json link show eth0 | jq --raw-output '.[0].address')" ||
        die "the machine does not have the server's own MAC address"

    heading "TCP in full-sized frames, whose G-PDUs cross the backhaul in fragments"
    start_iperf server 5201
    start_iperf server 5202
    expect_tcp downlink machine "$SERVER" 5201 --reverse
    expect_tcp uplink machine "$SERVER" 5202

    heading "What the gateway has learnt"
    printf '\n$ gtpctl rules show 1 | jq .mac_addresses\n'
    gtpctl gateway rules show 1 | jq --compact-output .mac_addresses
    show_gtpctl gateway stats
}

scenario_hints() {
    cat <<END
  sudo ip netns exec $LAB-machine ping $SERVER
  sudo ip netns exec $LAB-gateway tshark -i n3    # needs: sudo tools/setup test
  sudo $GTPCTL --instance $LAB-gateway rules show 1
END
}
