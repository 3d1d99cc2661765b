gtpgw_library(settings gtpgw_wire)
