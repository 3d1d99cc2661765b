gtpgw_library(xsk gtpgw_wire PkgConfig::BPF)
target_link_libraries(gtpgw_xsk PRIVATE $<BUILD_INTERFACE:ran_skeleton>)
