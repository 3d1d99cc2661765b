gtpgw_tests(loader unit gtpgw_loader)
