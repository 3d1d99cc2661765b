#pragma once

#include "ctl/settings/settings.hpp"

namespace gtpgw::state {

/// A part of an attached controller beyond plain forwarding. It is made before the gateway is restored, so that it can
/// observe all of it, and destroyed before the gateway is.
class Feature {
public:
    virtual ~Feature() = default;

    /// Throws Error to refuse a `config set` that it can tell would not work.
    virtual void check_settings(const settings::Settings& /*wanted*/) {}
    /// Called once the gateway is restored and attached, and again after each committed change of the settings, and
    /// when the gateway becomes a standby or is promoted.
    virtual void apply_settings() {}
    /// The maps have been replaced, and no packet counts in the retired ones any more. They are about to go.
    virtual void on_maps_replaced() {}
    /// The gateway is about to be detached, as opposed to its controller merely ending.
    virtual void on_detach() {}
};

}  // namespace gtpgw::state
