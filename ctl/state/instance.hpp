#pragma once

#include <functional>

#include <gtpgw/error.hpp>

#include "ctl/state/feature.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::state {

/// A running controller as its front doors see it: the Gateway, and the operations that also touch the host.
class Instance {
public:
    virtual ~Instance() = default;

    /// Throws `unavailable` until the instance is attached.
    virtual Gateway& gateway() = 0;

    /// Calls `done` once the changes made so far are durable, or with the error that undid them. Changes that are made
    /// in one turn of the event loop share a commit. `done` is never called from inside this call.
    virtual void after_commit(std::function<void(const Error* failure)> done) = 0;
    /// Commits what is pending, then runs `changes` and commits them, or undoes them all if it throws.
    virtual void transact(const std::function<void()>& changes) = 0;

    /// Repeating it changes nothing. It commits by itself, as do detach() and the changes of networks.
    virtual void attach(const Attachment& attachment) = 0;
    /// Removes the programs. The controller ends soon after, leaving time to send the answer.
    virtual void detach(bool purge) = 0;

    virtual NetworkStatus add_network(const Network& network) = 0;
    virtual NetworkStatus change_network(const Network& network) = 0;
    virtual void remove_network(std::string_view name) = 0;
    [[nodiscard]] virtual std::vector<NetworkStatus> networks() = 0;

    /// Works before the instance is attached, too.
    [[nodiscard]] virtual Status status() = 0;
    [[nodiscard]] virtual Statistics statistics() = 0;
    [[nodiscard]] virtual std::vector<PathStatus> paths() = 0;

    /// `listener` hears every event for as long as the instance lives.
    virtual void subscribe(std::function<void(const Event&)> listener) = 0;

    /// Empty until the instance is attached.
    [[nodiscard]] virtual std::span<const std::unique_ptr<Feature>> features() { return {}; }

    /// The feature that has this type or interface. Throws `unavailable` if there is none.
    template <typename Wanted>
    Wanted& feature() {
        gateway();
        for (const auto& candidate : features()) {
            if (auto* found = dynamic_cast<Wanted*>(candidate.get())) return *found;
        }
        throw Error(ErrorCode::unavailable, "this controller lacks that feature");
    }
};

}  // namespace gtpgw::state
