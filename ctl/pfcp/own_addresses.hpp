// Which of the gateway's GTP-U addresses a PDR receives on, and what its peers are told to send to.
#pragma once

#include "ctl/pfcp/link.hpp"

namespace gtpgw::pfcp {

class OwnAddresses {
public:
    explicit OwnAddresses(const Link& link) : link_(link) {}

    /// The local addresses for an F-TEID that we choose: one of each family at most. Throws Refusal.
    [[nodiscard]] std::vector<IpAddress> for_pdr(const Pdr& pdr, std::optional<std::uint8_t> interface_type) const;
    /// The local address that receives what is sent to this one, which a NAT may translate.
    [[nodiscard]] std::optional<IpAddress> receiving(const IpAddress& told) const;
    /// What peers are told of a local address.
    [[nodiscard]] IpAddress told(const IpAddress& local) const;

private:
    /// For the interfaces that `pfcp.interfaces` does not name.
    [[nodiscard]] std::optional<IpAddress> common(Family family) const;
    [[nodiscard]] bool is_local(const IpAddress& address) const { return has(link_.gateway.locals.listed(), address); }

    const Link& link_;
};

}  // namespace gtpgw::pfcp
