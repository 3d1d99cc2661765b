#pragma once

#include <filesystem>

#include "ctl/state/feature.hpp"
#include "ctl/state/gateway.hpp"

namespace gtpgw::state {

/// A running controller as its front doors see it: the Gateway, and the operations that also touch the host.
class Instance {
public:
    virtual ~Instance() = default;

    /// These two throw `unavailable` until the instance is attached.
    virtual Gateway& gateway() = 0;
    virtual const Features& features() = 0;
    virtual store::Transaction& transaction() = 0;

    /// Repeating it changes nothing. It commits by itself, as do detach() and the changes of networks.
    virtual void attach(const Attachment& attachment) = 0;
    /// Removes the programs. The controller ends soon after, leaving time to send the answer.
    virtual void detach(bool purge) = 0;
    /// Soon after, leaving time to send the answer, the process runs this gtpctl in place of its own.
    virtual void hand_over(const std::filesystem::path& executable) = 0;
    /// Attaches as the store says, with these sizes in place of the stored ones.
    virtual void resize(std::optional<std::uint32_t> max_sessions, std::optional<std::uint32_t> max_paths) = 0;

    /// Throws if a feature can tell that they would not work.
    virtual void check_settings(const settings::Settings& /*wanted*/) {}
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
};

}  // namespace gtpgw::state
