find_library(CSV_LIBRARY csv REQUIRED)
gtpgw_library(api gtpgw_rules gtpgw_net gtpgw_client ${CSV_LIBRARY})
