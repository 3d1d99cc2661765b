gtpgw_tests(usage unit gtpgw_usage)
