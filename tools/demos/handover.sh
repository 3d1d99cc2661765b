# shellcheck shell=bash
# A UE moves back and forth between two base stations that are built on the library, and loses no packet.
# MOVES in the environment sets how often, for each kind of forwarding.

MOVES=${MOVES:-1000}
GATEWAY=192.0.2.1
STATION_A=192.0.2.2
STATION_B=192.0.2.3
SERVER=198.51.100.2
POOL=10.45.0.0/16
# Whoever names a gtpctl has built the rest beside it.
NAMED_GTPCTL=${GTPCTL-}

provide_stations() {
    [[ $MOVES =~ ^[1-9][0-9]{0,6}$ ]] || die "MOVES is '$MOVES', which is not a number from 1 to 9999999"
    [[ -n $NAMED_GTPCTL ]] || "$ROOT/tools/build" ran-handover >&2
    STATIONS=${GTPCTL%/*}/ran-handover
    [[ -x $STATIONS ]] || die "$STATIONS is missing: run tools/build ran-handover"
}

# fix_neighbour HOST INTERFACE ADDRESS: waits until the link works, and keeps the kernel from forgetting the address.
# Packets that wait for ARP can be overtaken by later ones, which would look like a fault of the handover.
fix_neighbour() {
    on "$1" ping -n -q -c 1 -w 30 "$3" >/dev/null || die "$1 got no answer from $3"
    local mac
    read -r _ _ mac _ < <(on "$1" ip neighbour show "$3" dev "$2")
    on "$1" ip neighbour replace "$3" dev "$2" lladdr "$mac" nud permanent
}

scenario_build() {
    provide_stations
    heading "Making the network"
    echo "  station a (UDP sockets) ---+"
    echo "                           switch --- n3 gateway n6 --- server"
    echo "  station b (AF_XDP) --------+"
    add_hosts a b switch gateway server
    add_link a backhaul switch to-a
    add_link b backhaul switch to-b
    add_link gateway n3 switch to-gateway
    add_link gateway n6 server eth0
    on switch ip link add bridge up type bridge
    local port
    for port in to-a to-b to-gateway; do on switch ip link set "$port" master bridge; done
    face_gateway switch to-gateway
    face_gateway server eth0
    enable_forwarding gateway
    add_addresses a backhaul "$STATION_A/24"
    add_addresses b backhaul "$STATION_B/24"
    add_addresses gateway n3 "$GATEWAY/24"
    add_addresses gateway n6 198.51.100.1/24
    add_addresses server eth0 "$SERVER/24"
    on gateway ip route add default via "$SERVER"
    on server ip route add "$POOL" via 198.51.100.1
    fix_neighbour gateway n6 "$SERVER"
    fix_neighbour gateway n3 "$STATION_A"
    fix_neighbour gateway n3 "$STATION_B"
    fix_neighbour server eth0 198.51.100.1
    fix_neighbour a backhaul "$GATEWAY"
    fix_neighbour a backhaul "$STATION_B"
    fix_neighbour b backhaul "$GATEWAY"
    fix_neighbour b backhaul "$STATION_A"

    heading "Starting the gateway"
    attach_gateway gateway --access n3 --core n6
    show_gtpctl gateway network set default --pool "$POOL"
}

# move_ue direct|indirect
move_ue() {
    "$STATIONS" "$LAB-gateway" "/run/netns/$LAB-" "$SERVER" "$STATION_A" "$STATION_B" "$1" "$MOVES" ||
        { show_gtpctl gateway stats && die "the handovers with $1 forwarding were not lossless"; }
}

scenario_run() {
    heading "$MOVES handovers, forwarding straight from station to station"
    move_ue direct
    heading "$MOVES handovers, forwarding through the gateway's relay"
    move_ue indirect
    heading "What the gateway saw"
    show_gtpctl gateway stats
}

scenario_hints() {
    cat <<END
  sudo $STATIONS $LAB-gateway /run/netns/$LAB- $SERVER $STATION_A $STATION_B direct 10
  sudo ip netns exec $LAB-switch tshark -i to-a    # needs: sudo tools/setup test
  sudo $GTPCTL --instance $LAB-gateway events
END
}
