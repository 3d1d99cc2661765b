gtpgw_library(pfcp gtpgw_rules gtpgw_net spdlog::spdlog)
