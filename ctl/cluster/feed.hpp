#pragma once

#include <deque>

#include "ctl/cluster/channel.hpp"
#include "ctl/cluster/context.hpp"

namespace gtpgw::cluster {

/// The active gateway's end of replication: every commit, and a snapshot in slices to the standby that connects.
class Feed {
public:
    struct Listener {
        /// A commit was made, or confirmed. It comes from inside the store's commit, and may only take note.
        std::function<void()> on_progress;
        std::function<void()> on_switchover_request;
        /// A standby has connected, and is about to get the snapshot. It may commit, or throw to refuse.
        std::function<void(const Message& hello)> on_hello;
    };

    Feed(const Context& context, std::string secret, std::uint64_t epoch, Listener listener);
    ~Feed();
    Feed(const Feed&) = delete;
    Feed& operator=(const Feed&) = delete;

    /// Listens if it could not so far, and forgets connections that have ended.
    void step();
    void disconnect();

    /// Counts the commits.
    [[nodiscard]] std::uint64_t sequence() const { return sequence_; }
    /// The id of the connected standby, or empty.
    [[nodiscard]] std::string peer() const { return standby_ && standby_->failure().empty() ? peer_ : ""; }
    /// What the connected standby has. Nothing until it has confirmed the snapshot.
    [[nodiscard]] std::optional<std::uint64_t> confirmed() const { return confirmed_; }
    /// The records that it has been sent since it last had everything.
    [[nodiscard]] std::uint64_t backlog() const { return backlog_; }
    [[nodiscard]] const std::string& trouble() const { return trouble_; }

private:
    void take_caller(Descriptor accepted);
    void receive(Channel& channel, const Message& message);
    void welcome(Channel& channel, const Message& hello);
    void send_slice(store::RecordId first);
    void ship(std::vector<store::Change>&& changes);

    const Context& context_;
    std::string secret_;
    std::uint64_t epoch_;
    Listener listener_;
    Descriptor socket_;
    net::Loop::Handle accepting_;
    std::deque<std::shared_ptr<Channel>> callers_;  ///< Who have not said hello yet.
    std::shared_ptr<Channel> standby_;
    net::Loop::Handle next_slice_;
    std::string peer_;
    std::uint64_t sequence_ = 0;
    std::optional<std::uint64_t> confirmed_;
    std::uint64_t backlog_ = 0;
    std::string trouble_;
};

}  // namespace gtpgw::cluster
