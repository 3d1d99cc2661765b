gtpgw_library(pfcp gtpgw_usage gtpgw_net spdlog::spdlog)
