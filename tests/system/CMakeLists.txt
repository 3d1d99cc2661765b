gtpgw_tests(system system gtpgw_harness)
