gtpgw_library(pfcp gtpgw_core gtpgw_net spdlog::spdlog)
