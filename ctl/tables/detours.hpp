// The bits that send an uplink packet the long way; see gtpgw_detours.
#pragma once

#include <memory>
#include <span>

#include <gtpgw/layout.h>
#include <gtpgw/address.hpp>

namespace gtpgw::tables {

/// A bit too many only costs time, so bits are cleared late: those of subscribers when the tables are swept.
class Detours {
public:
    /// Until they are replaced, the bits that are already set stay set.
    explicit Detours(gtpgw_detours& shared);

    void add_subscribers(const IpPrefix& prefix);
    void begin_sweep();
    void end_sweep();
    void set_routes(std::span<const IpPrefix> prefixes);

private:
    void publish_all();

    gtpgw_detours& shared_;
    std::unique_ptr<gtpgw_detours> subscribers_;
    std::unique_ptr<gtpgw_detours> routes_;
    bool sweeping_ = false;
};

}  // namespace gtpgw::tables
