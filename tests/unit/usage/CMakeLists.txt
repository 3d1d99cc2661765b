gtpgw_tests(usage unit gtpgw_usage gtpgw_store)
