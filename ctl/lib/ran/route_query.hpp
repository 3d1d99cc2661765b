// Asks the kernel about one route. It speaks netlink itself, so that a base station need link no library for that.
#pragma once

#include <gtpgw/address.hpp>
#include <gtpgw/descriptor.hpp>

namespace gtpgw::ran {

class RouteQuery {
public:
    /// It asks in the calling thread's network namespace. Throws Error.
    RouteQuery();

    /// The interface that the route leaves by, or 0.
    [[nodiscard]] unsigned interface_to(const IpAddress& local, const IpAddress& peer) const;
    /// A socket's MTU towards the peer, as it would be if the kernel had believed no ICMP error.
    [[nodiscard]] std::uint32_t unlearnt(std::uint32_t mtu, const IpAddress& local, const IpAddress& peer) const;

private:
    struct Answer {
        std::uint32_t interface = 0;
        std::uint32_t mtu = 0;  ///< 0 for the link's.
    };

    [[nodiscard]] Answer ask(const IpAddress& local, const IpAddress& peer, unsigned flags) const;

    Descriptor socket_;
};

}  // namespace gtpgw::ran
