gtpgw_library(xsk gtpgw_wire PkgConfig::BPF)
