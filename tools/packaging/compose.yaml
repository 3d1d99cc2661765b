# Takes the place of Open5GS's UPF service. docs/guides/containers.md explains it.
services:
  upf:
    image: gtpgw
    build:
      context: ../..
      dockerfile: tools/packaging/Dockerfile
    network_mode: host
    restart: unless-stopped
    cap_drop: [ALL]
    cap_add: [NET_ADMIN, NET_RAW, SYS_ADMIN]
    read_only: true
    environment:
      # Addresses, pools and DNNs come from the UPF's own file. Other variables override it.
      GTPGW_ATTACH_FROM: /etc/open5gs/upf.yaml
      GTPGW_ATTACH_ACCESS: ${ACCESS:-}
      GTPGW_ATTACH_CORE: ${CORE:-}
      GTPGW_PFCP_LISTEN: ${PFCP:-}
    volumes:
      - ${UPF_YAML:-/etc/open5gs/upf.yaml}:/etc/open5gs/upf.yaml:ro
      # These three outlast the container, and so let the next one take over under traffic.
      - store:/var/lib/gtpgw
      - /run/gtpgw:/run/gtpgw
      - /sys/fs/bpf/gtpgw:/run/gtpgw/default/pins

volumes:
  store:
