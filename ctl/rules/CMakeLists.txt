gtpgw_library(rules gtpgw_core)
