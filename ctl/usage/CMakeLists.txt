gtpgw_library(usage gtpgw_rules)
