gtpgw_library(api gtpgw_core gtpgw_net gtpgw_client)
