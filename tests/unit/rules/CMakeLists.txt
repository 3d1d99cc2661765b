gtpgw_tests(ledger unit gtpgw_rules)
