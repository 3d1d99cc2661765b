gtpgw_library(nat gtpgw_core)
