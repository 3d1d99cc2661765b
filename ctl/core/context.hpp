#pragma once

#include <vector>

#include "ctl/core/gateway.hpp"

namespace gtpgw::core {

/// What all parts of a gateway share.
struct Context {
    Store& store;
    Tables& tables;
    Surroundings surroundings;
    Settings settings;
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
