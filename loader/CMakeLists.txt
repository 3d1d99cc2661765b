gtpgw_library(loader gtpgw_wire)
