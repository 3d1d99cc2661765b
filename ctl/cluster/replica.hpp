#pragma once

#include "ctl/cluster/channel.hpp"
#include "ctl/cluster/identity.hpp"

namespace gtpgw::cluster {

/// The standby's end of replication. A snapshot or a commit goes into the store whole or not at all, so the store is
/// always one that the active gateway has had.
class Replica {
public:
    Replica(const Context& context, Identity& identity, std::string secret, std::uint64_t epoch);

    /// Connects to the active gateway's cluster.listen, if it is time to try again.
    void step(const std::string& listen);
    void ask_for_switchover();

    /// Whether it has had a snapshot over a connection that still lasts.
    [[nodiscard]] bool is_connected() const { return has_snapshot_ && channel_->failure().empty(); }
    [[nodiscard]] const std::string& trouble() const { return trouble_; }

private:
    Message hello();
    void receive(Message&& message);
    /// Notes how the records differ from our own, up to the last of them or, in the last slice, to the end.
    void compare(std::vector<store::Change> slice, bool is_last);
    void finish_snapshot();
    void copy(std::vector<store::Change> changes);

    const Context& context_;
    Identity& identity_;
    std::string secret_;
    std::uint64_t epoch_;
    std::shared_ptr<Channel> channel_;
    std::optional<std::string> unstored_usage_;  ///< Kept from one attempt to connect to the next.
    bool has_snapshot_ = false;
    // While a snapshot comes in.
    store::RecordId next_to_compare_;
    std::map<store::RecordId, std::optional<std::string>> differences_;
    Clock::time_point connect_at_;
    std::string trouble_;
};

}  // namespace gtpgw::cluster
