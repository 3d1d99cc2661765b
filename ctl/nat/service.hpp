// What other parts of the controller ask of the NAT.
#pragma once

#include <gtpgw/nat.hpp>

namespace gtpgw::nat {

class Service {
public:
    virtual ~Service() = default;

    [[nodiscard]] virtual std::vector<NatBlock> blocks_of(SessionId session) const = 0;
    /// Throws if the network's NAT addresses are new, and could not be used on this host.
    virtual void check(Network wanted) const = 0;

    /// Writes all live mappings to the store, for the gateway that is about to take over.
    virtual void store_mappings() = 0;
    /// Puts the stored mappings into the maps. A standby calls it before it starts to forward.
    virtual void take_over() = 0;
};

}  // namespace gtpgw::nat
