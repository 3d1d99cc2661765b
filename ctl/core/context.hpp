#pragma once

#include <chrono>
#include <functional>
#include <vector>

#include "ctl/core/observer.hpp"
#include "ctl/core/usage_recorder.hpp"
#include "ctl/settings/settings.hpp"
#include "ctl/store/store.hpp"

namespace gtpgw::core {

class RuleBinder;

/// What the core may not fetch for itself.
struct Surroundings {
    std::function<std::chrono::system_clock::time_point()> wall_clock;
    std::function<std::chrono::steady_clock::time_point()> steady_clock;
    /// Unpredictable bits, for TEIDs.
    std::function<std::uint32_t()> random;
    /// The source address that the kernel would use towards a peer, if it has a route.
    std::function<std::optional<IpAddress>(const IpAddress& peer)> preferred_source;
};

/// What all parts of a gateway share.
struct Context {
    store::Store& store;
    Tables& tables;
    Surroundings surroundings;
    settings::Settings settings;
    std::vector<Observer*> observers;
    RuleBinder* rules = nullptr;
    UsageRecorder* usage = nullptr;

    void notify(auto hook, const auto&... arguments) const {
        for (Observer* observer : observers) (observer->*hook)(arguments...);
    }

    void publish(Event event) const {
        event.time = surroundings.wall_clock();
        notify(&Observer::on_event, event);
    }
};

}  // namespace gtpgw::core
