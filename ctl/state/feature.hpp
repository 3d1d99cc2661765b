#pragma once

#include <memory>

#include <gtpgw/status.hpp>

#include "ctl/settings/settings.hpp"

namespace gtpgw::cluster {
class Control;
}
namespace gtpgw::monitor {
class Monitoring;
}
namespace gtpgw::nat {
class Service;
}
namespace gtpgw::rules {
class RuleService;
}
namespace gtpgw::usage {
class Service;
}

namespace gtpgw::state {

/// A part of an attached controller beyond plain forwarding. It is made before the gateway is restored, so that it can
/// observe all of it, and destroyed before the gateway is.
class Feature {
public:
    virtual ~Feature() = default;

    /// The gateway has been restored and attached. apply_settings() follows.
    virtual void start() {}
    /// Throws Error to refuse a `config set` that it can tell would not work.
    virtual void check_settings(const settings::Settings& /*wanted*/) {}
    /// Puts the settings in force, at the start and after each committed change of them.
    virtual void apply_settings() {}
    /// The gateway has become the standby of its pair, or has stopped being that.
    virtual void on_role_changed() {}
    /// Adds its part of `gtpctl status`, such as warnings.
    virtual void describe(Status& /*status*/) {}
    /// The maps have been replaced, and no packet counts in the retired ones any more. They are about to go.
    virtual void on_maps_replaced() {}
    /// The gateway is about to be detached, as opposed to its controller merely ending.
    virtual void on_detach() {}
};

/// All features of a controller, and those by name that others call. Each of these enters itself as it is made.
struct Features {
    std::vector<std::unique_ptr<Feature>> all;
    cluster::Control* cluster = nullptr;
    rules::RuleService* rules = nullptr;
    usage::Service* usage = nullptr;
    nat::Service* nat = nullptr;
    monitor::Monitoring* monitoring = nullptr;

    void check_settings(const settings::Settings& wanted) const {
        for (const auto& feature : all) feature->check_settings(wanted);
    }
};

}  // namespace gtpgw::state
