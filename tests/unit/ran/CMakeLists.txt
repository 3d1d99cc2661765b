gtpgw_tests(ran unit gtpgw_ran)
