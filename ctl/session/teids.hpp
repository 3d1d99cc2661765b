#pragma once

#include "ctl/core/context.hpp"
#include "ctl/session/teid_draw.hpp"
#include "ctl/store/release_queue.hpp"

namespace gtpgw::session {

/// Draws local TEIDs at random, and keeps released ones of any kind in quarantine. The tables say which are live.
class Teids {
public:
    explicit Teids(const core::Context& context)
        : context_(context), quarantine_(context.store, store::Kind::released_teid, 0) {}

    void restore() { quarantine_.restore(); }
    /// A TEID that is free at this local address. It stays free until an entry takes it.
    [[nodiscard]] Teid pick(std::uint16_t local_index) const;
    void release(Teid teid);
    [[nodiscard]] bool is_resting(Teid teid) const { return quarantine_.contains(teid); }

private:
    const core::Context& context_;
    store::ReleaseQueue quarantine_;
};

}  // namespace gtpgw::session
