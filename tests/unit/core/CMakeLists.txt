gtpgw_tests(core unit gtpgw_store)
