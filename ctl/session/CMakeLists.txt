gtpgw_library(session gtpgw_network gtpgw_path)
