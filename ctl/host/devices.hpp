// The instance's veth pairs. In that of a network, the device is the kernel's end, and its companion carries the
// programs. One more is the segmenter.
#pragma once

#include <set>
#include <string>

#include "ctl/net/host.hpp"
#include "ctl/net/veth.hpp"

namespace gtpgw::host {

/// What to do about a TUN device, such as `ogstun`, that another user plane has left.
std::string replace_tun_advice(const std::string& name);

struct Device {
    const net::Link* companion = nullptr;
    const net::Link* link = nullptr;  ///< Null if it has been moved to another network namespace.
    MacAddress mac{};                 ///< The device's.
};

/// See bpf/tc/segmenter.h.
struct Segmenter {
    std::uint32_t inlet = 0;
    std::uint32_t outlet = 0;
};

/// A pair is known by its companion's name and link address, which the instance's and the device's names decide. Both
/// are given at its birth, so no crash leaves a pair that its owner does not recognise.
class Devices {
public:
    Devices(const net::Host& host, std::string instance) : host_(host), instance_(std::move(instance)) {}

    /// Its pointers last as long as the host's.
    [[nodiscard]] std::optional<Device> find(const std::string& name) const;
    /// Whether the link is either end of one of the instance's pairs.
    [[nodiscard]] bool owns(const net::Link& link) const;
    /// Throws Error if a link that is not the instance's has this name.
    void check_name(const std::string& name) const;

    /// The host shows the pair after its next catch_up().
    void add(const std::string& name, std::uint32_t mtu);
    /// Sets a pair up the first time that it is seen, and keeps the companion's MTU equal to the device's.
    void maintain(const std::string& name);
    [[nodiscard]] std::optional<Segmenter> find_segmenter() const;
    /// The host shows it after its next catch_up().
    void add_segmenter();
    /// Brings it up if it is down.
    Segmenter maintain_segmenter();
    /// Deletes the instance's pairs, with their rules, but for those whose companions have these indexes.
    void remove_all(const std::set<std::uint32_t>& except);

private:
    [[nodiscard]] net::VethEnd companion_of(const std::string& name) const;
    [[nodiscard]] bool is_companion(const net::Link& link) const;

    const net::Host& host_;
    std::string instance_;
    net::Netlink netlink_;
    std::set<std::uint32_t> set_up_;
};

}  // namespace gtpgw::host
