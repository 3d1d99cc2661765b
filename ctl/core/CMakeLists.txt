gtpgw_library(core gtpgw_store gtpgw_settings)
