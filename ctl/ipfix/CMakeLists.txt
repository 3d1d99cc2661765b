gtpgw_library(ipfix gtpgw_plane)
