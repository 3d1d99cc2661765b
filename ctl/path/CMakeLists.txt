gtpgw_library(path gtpgw_core)
