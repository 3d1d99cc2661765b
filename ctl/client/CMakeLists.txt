gtpgw_library(client gtpgw_wire)
