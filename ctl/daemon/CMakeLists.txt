gtpgw_library(daemon gtpgw_api gtpgw_store gtpgw_net gtpgw_loader)
