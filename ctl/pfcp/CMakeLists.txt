gtpgw_library(pfcp gtpgw_usage gtpgw_state spdlog::spdlog)
