gtpgw_library(nat_engine gtpgw_nat gtpgw_plane)
