gtpgw_library(ran gtpgw_wire)
# Apart, so that a base station that uses UDP sockets needs neither libbpf nor libxdp.
add_subdirectory(xdp)
