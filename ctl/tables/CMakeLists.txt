gtpgw_library(tables gtpgw_rules gtpgw_loader)
