gtpgw_tests(tables unit gtpgw_tables)
