# shellcheck shell=bash
# What the guides take for granted. guides_test.py sources it in new process, mount and network namespaces.

mount -t tmpfs -o mode=755 tmpfs /run && mount -t tmpfs tmpfs /var/lib && mount --make-rshared / || exit
ip link set lo up

sudo() {
    "$@"
}

# peer NAMESPACE INTERFACE SUBNET
peer() {
    ip netns add "$1"
    ip link add "$2" up type veth peer name eth0 netns "$1"
    ip address add "$3.1/24" dev "$2"
    ip -n "$1" address add "$3.2/24" dev eth0
    ip -n "$1" link set eth0 up
    ip netns exec "$1" ethtool -K eth0 tx off gro on
}

# The machine of docs/guides/first-subscriber.md, in this namespace.
host() {
    peer ran eth1 192.0.2
    peer internet eth2 198.51.100
    ip route add default via 198.51.100.2
    ip -n internet route add 10.45.0.0/16 via 198.51.100.1
    sysctl -w net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1
}

gateway() {
    host
    gtpctl attach --access eth1 --core eth2
    gtpctl network set default --pool 10.45.0.0/16
}

subscriber() {
    gtpctl session add --imsi 001010000000001 --teid 100 --peer 192.0.2.2 --peer-teid 200
}

# The base station and the UE of that session.
base_station() {
    ip netns exec ran gtpctl --instance ran attach --access eth0 --device ue0 --max-sessions 16
    gtpctl --instance ran network set default --serving
    gtpctl --instance ran session add --ue 10.45.0.2 --teid 200 --peer 192.0.2.1 --peer-teid 100
    ip -n ran address add 10.45.0.2 dev ue0
    ip -n ran route add default dev ue0
}

# ping_from NAMESPACE ADDRESS
ping_from() {
    ip netns exec "$1" ping -c 3 -i 0.01 -W 5 "$2"
}

# keep_pinging NAMESPACE ADDRESS
keep_pinging() {
    ip netns exec "$1" ping -c 600 -i 0.1 "$2" >/dev/null 2>&1 &
}

# The values of Open5GS's sample, at the path that its packages use.
sample_upf_yaml() {
    mkdir -p /run/etc/open5gs /run/etc.work
    mount -t overlay -o lowerdir=/etc,upperdir=/run/etc,workdir=/run/etc.work overlay /etc
    cat >/etc/open5gs/upf.yaml <<END
global: {max: {ue: 1024}}
upf:
  pfcp: {server: [{address: 127.0.0.7}]}
  gtpu: {server: [{address: 127.0.0.7}]}
  session: [{subnet: 10.45.0.0/16, gateway: 10.45.0.1}, {subnet: "2001:db8:cafe::/48", gateway: "2001:db8:cafe::1"}]
  metrics: {server: [{address: 127.0.0.7, port: 9090}]}
END
}

# One etcd, at the first of the addresses that the guides use, and the gateway's own address on that network.
start_etcd() {
    ip address add 10.9.0.11/32 dev lo
    ip address add 10.9.0.21/32 dev lo
    etcd --data-dir /run/etcd --heartbeat-interval 20 --election-timeout 100 \
        --listen-client-urls http://10.9.0.11:2379 --advertise-client-urls http://10.9.0.11:2379 >/run/etcd.log 2>&1 &
    until grep -qs 'serving.*client' /run/etcd.log; do sleep 0.05; done
}
