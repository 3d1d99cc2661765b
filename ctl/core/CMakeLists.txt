gtpgw_library(core gtpgw_wire)
