# shellcheck shell=bash
# Three gateways on one etcd: `east` on its own, and the failover pair `left` and `right`, which serves a subscriber.

# shellcheck source=tools/demos/basic.sh
source "$ROOT/tools/demos/basic.sh"

NEXT_HOP=198.51.100.1
ETCD=http://10.9.0.11:2379,http://10.9.0.12:2379,http://10.9.0.13:2379

# plug HOST SWITCH CIDR...: the host's interface has the switch's name.
plug() {
    add_link "$1" "$2" switches "$1-$2"
    add_addresses "$1" "$2" "${@:3}"
    on switches ip link set "$1-$2" master "$2"
}

start_etcd() {
    local number peers=etcd11=http://10.9.0.11:2380,etcd12=http://10.9.0.12:2380,etcd13=http://10.9.0.13:2380
    for number in 11 12 13; do
        local at=http://10.9.0.$number
        add_hosts "etcd$number"
        plug "etcd$number" mgmt "10.9.0.$number/24"
        start_on "etcd$number" "etcd$number" etcd --name "etcd$number" --data-dir "$LAB_DIR/etcd$number" \
            --listen-client-urls "$at:2379" --advertise-client-urls "$at:2379" \
            --listen-peer-urls "$at:2380" --initial-advertise-peer-urls "$at:2380" --initial-cluster "$peers"
    done
}

# add_gateway_host HOST NUMBER
add_gateway_host() {
    add_hosts "$1"
    enable_forwarding "$1"
    plug "$1" mgmt "10.9.0.$2/24"
    plug "$1" n3 "192.0.2.$2/24"
    plug "$1" n6 "198.51.100.$2/24"
    face_gateway switches "$1-n3"
    face_gateway switches "$1-n6"
    on "$1" ip route add default via "$SERVER4"
}

# cluster_says HOST JQ_CONDITION: prints something if it holds.
cluster_says() {
    gtpctl "$1" --json cluster status | jq "select($2) | 1"
}

# join_cluster HOST ATTACH_OPTION...
join_cluster() {
    attach_gateway "$1" --access n3 --core n6 --max-sessions 1024 "${@:2}" >/dev/null
    gtpctl "$1" config set cluster.name "$1"
    show_gtpctl "$1" config set cluster.etcd "$ETCD"
    wait_for "$1 to get its TEIDs" cluster_says "$1" '.spare_pairs > 0'
}

# join_pair HOST NUMBER ROLE
join_pair() {
    join_cluster "$1" --local "$GATEWAY"
    show_gtpctl "$1" config set cluster.listen "10.9.0.$2:2153"
    show_gtpctl "$1" config set cluster.addresses "$GATEWAY/24@n3,$NEXT_HOP/24@n6"
    show_gtpctl "$1" config set cluster.pair west
    wait_for "$1 to be $3" cluster_says "$1" ".role == \"$3\""
}

scenario_build() {
    command -v etcd >/dev/null || die "this scenario needs etcd; run 'sudo tools/setup run'"
    heading "Making the network"
    echo "  ue --- station ===n3=== left, right, east ---n6--- server"
    echo "                                 | mgmt"
    echo "                        etcd11, etcd12, etcd13"
    add_hosts switches ue station server
    local switch
    for switch in mgmt n3 n6; do on switches ip link add "$switch" up type bridge; done
    start_etcd
    add_link ue radio station radio
    enable_forwarding station
    add_link station backhaul switches station-n3
    add_addresses station backhaul "$STATION/24"
    face_gateway switches station-n3
    on switches ip link set station-n3 master n3
    plug server n6 "$SERVER4/24"
    on server ip route add "$POOL4" via "$NEXT_HOP"
    add_gateway_host left 21
    add_gateway_host right 22
    add_gateway_host east 23

    heading "On east"
    join_cluster east
    heading "On left"
    join_pair left 21 active
    heading "On right"
    join_pair right 22 standby

    heading "East reserves roaming TEIDs, as for a control-plane relay"
    show_gtpctl east cluster reserve --count 2
    heading "Left allocates its own, from another block"
    gtpctl left network set default --pool "$POOL4" "$POOL6" >/dev/null
    show_gtpctl left session add --roaming --peer "$STATION" --peer-teid "$STATION_TEID" --qfi "$QFI" --type ipv4v6
    show_gtpctl left cluster blocks
    show_gtpctl left cluster status
    connect_ue "$(gtpctl left --json session list)"
}

# under_ping COMMAND...: runs it while the subscriber pings a hundred times a second.
under_ping() {
    start_on ue ping ping -n -q -i 0.01 -w 90 "$SERVER4"
    sleep 0.5
    "$@"
    sleep 0.5
    ip netns pids "$LAB-ue" | xargs kill -INT
    wait_for "ping to end" grep transmitted "$LAB_DIR/ping.log"
    grep transmitted "$LAB_DIR/ping.log"
    expect_ping ue "$SERVER4"
}

cut_right_off() {
    local switch
    for switch in mgmt n3 n6; do on switches ip link set "right-$switch" nomaster; done
    wait_for "left to take over" cluster_says left '.role == "active"'
}

scenario_run() {
    expect_ping ue "$SERVER4"
    heading "A switchover from left to right, under ping"
    under_ping show_gtpctl left cluster switchover
    wait_for "left to catch up" cluster_says left '.role == "standby" and .replication.connected'

    heading "Right is cut off, under ping; its lease lasts 3 seconds"
    under_ping cut_right_off
    show_gtpctl left cluster status

    heading "Right comes back, sees the newer epoch, and stands by"
    local switch
    for switch in mgmt n3 n6; do on switches ip link set "right-$switch" master "$switch"; done
    wait_for "right to stand by" cluster_says right '.role == "standby"'
    show_gtpctl right cluster status
    expect_ping ue "$SERVER4"
}

scenario_hints() {
    cat <<END
  sudo ip netns exec $LAB-ue ping $SERVER4
  sudo $GTPCTL --instance $LAB-left cluster switchover
  sudo $GTPCTL --instance $LAB-east cluster status
  sudo ip netns exec $LAB-etcd11 etcdctl --endpoints $ETCD get --prefix /gtpgw/
END
}
