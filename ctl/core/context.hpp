#pragma once

#include <chrono>
#include <functional>
#include <vector>

#include "ctl/core/observer.hpp"
#include "ctl/core/usage_recorder.hpp"
#include "ctl/settings/settings.hpp"
#include "ctl/store/transaction.hpp"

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
    store::Transaction& store;
    Tables& tables;
    Surroundings surroundings;
    /// Throws if the gateway takes no changes just now.
    std::function<void()> before_change;
    settings::Settings settings;
    std::vector<Observer*> observers;
    RuleBinder* rules = nullptr;  ///< While there is none, sessions' rules are only stored.
    UsageRecorder* usage = nullptr;

    /// Every operation that a user or a control plane asks for goes through here. See Transaction::apply().
    template <typename Operation>
    decltype(auto) change(const Operation& operation) const {
        before_change();
        return store.apply(operation);
    }

    void notify(auto hook, const auto&... arguments) const {
        for (Observer* observer : observers) (observer->*hook)(arguments...);
    }

    /// Stamps the event with the time and hands it to the observers.
    void publish(Event event) const {
        event.time = surroundings.wall_clock();
        notify(&Observer::on_event, event);
    }
};

/// The observer is called for as long as this lives. As its owner's last member, it sees only a whole owner.
class Subscription {
public:
    Subscription(Context& context, Observer& observer) : context_(context), observer_(observer) {
        context.observers.push_back(&observer);
    }
    ~Subscription() { std::erase(context_.observers, &observer_); }
    Subscription(const Subscription&) = delete;
    Subscription& operator=(const Subscription&) = delete;

private:
    Context& context_;
    Observer& observer_;
};

}  // namespace gtpgw::core
