gtpgw_library(network gtpgw_core)
