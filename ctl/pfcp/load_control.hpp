// Telling control planes how full the gateway is: TS 29.244 clauses 6.2.3 and 6.2.4.
#pragma once

#include "ctl/pfcp/associations.hpp"

namespace gtpgw::pfcp {

class LoadControl {
public:
    explicit LoadControl(const Link& link) : link_(link) {}

    /// Adds to the response to a session request what the control plane has said that it understands.
    void add_to(Bytes& response, const Association& association);

private:
    /// A control plane takes a value only if its sequence number is above that of the last.
    struct Announcement {
        std::uint32_t sequence = 0;
        std::uint8_t metric = 0;
        Clock::time_point since;

        void renew(std::uint8_t value);
    };

    [[nodiscard]] std::uint8_t load() const;
    [[nodiscard]] std::uint8_t reduction() const;

    const Link& link_;
    Announcement load_;
    Announcement overload_;
};

}  // namespace gtpgw::pfcp
