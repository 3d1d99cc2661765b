find_library(CSV_LIBRARY csv REQUIRED)
gtpgw_library(api gtpgw_usage gtpgw_nat gtpgw_state gtpgw_client ${CSV_LIBRARY})
