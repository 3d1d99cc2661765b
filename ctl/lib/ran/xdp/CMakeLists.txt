gtpgw_library(ran_xdp gtpgw_ran gtpgw_xsk gtpgw_net)
