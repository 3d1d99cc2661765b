gtpgw_library(slow_path gtpgw_host)
