gtpgw_library(host gtpgw_state gtpgw_tables)
