gtpgw_tests(state unit gtpgw_state)
