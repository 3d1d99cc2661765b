#pragma once

#include "ctl/core/context.hpp"
#include "ctl/core/release_queue.hpp"
#include "ctl/core/teid_draw.hpp"

namespace gtpgw::core {

/// Draws local TEIDs at random, and keeps released ones of any kind in quarantine. The tables say which are live.
class Teids {
public:
    explicit Teids(const Context& context) : context_(context), quarantine_(context.store, Kind::released_teid, 0) {}

    void restore() { quarantine_.restore(); }
    /// A TEID that is free at this local address. It stays free until an entry takes it.
    [[nodiscard]] Teid pick(std::uint16_t local_index) const;
    void release(Teid teid);
    [[nodiscard]] bool is_resting(Teid teid) const { return quarantine_.contains(teid); }

private:
    const Context& context_;
    ReleaseQueue quarantine_;
};

}  // namespace gtpgw::core
