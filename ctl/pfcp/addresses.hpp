// The addresses in PFCP's settings, with their names resolved.
#pragma once

#include "ctl/net/host_names.hpp"
#include "ctl/net/loop.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::pfcp {

struct Addresses {
    std::optional<IpAddress> listen;
    std::vector<IpAddress> advertise;
    std::vector<IpPrefix> allow;
    std::vector<IpAddress> connect;

    bool operator==(const Addresses&) const = default;
};

/// Looks the names up again and again, without holding the event loop. A name that has no answer keeps its last one,
/// which is stored, so a DNS server that is down cuts off no control plane even over a restart.
class AddressBook {
public:
    AddressBook(net::Loop& loop, state::Gateway& gateway, std::function<void()> on_change)
        : loop_(loop), gateway_(gateway), on_change_(std::move(on_change)) {}

    /// Takes the settings, with the answers that it has so far. It does not call `on_change`.
    void apply_settings();
    [[nodiscard]] const Addresses& addresses() const { return addresses_; }
    /// One for each name that the last look-up found no address for.
    [[nodiscard]] std::vector<std::string> warnings() const;

private:
    void look_up();
    void await_answers();
    void take_answers(const net::Resolved& answers);
    [[nodiscard]] Addresses resolved() const;

    net::Loop& loop_;
    state::Gateway& gateway_;
    std::function<void()> on_change_;
    std::vector<std::string> names_;
    net::Resolved known_;
    std::vector<std::string> unanswered_;
    Addresses addresses_;
    std::future<net::Resolved> answers_;
    net::Loop::Handle timer_;
};

}  // namespace gtpgw::pfcp
