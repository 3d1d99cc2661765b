gtpgw_tests(api unit gtpgw_api)
