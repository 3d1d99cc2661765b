gtpgw_library(state gtpgw_session gtpgw_net)
