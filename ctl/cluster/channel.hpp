// The connection between the two controllers of a pair: messages over TLS 1.3, keyed by a secret that both read in
// etcd.
#pragma once

#include <gtpgw/descriptor.hpp>

#include "ctl/net/loop.hpp"
#include "ctl/store/replication.hpp"

struct ssl_st;

namespace gtpgw::cluster {

struct Message {
    /// The numbers are the protocol. A type that is not known is skipped.
    enum class Type : std::uint8_t {
        hello = 1,       ///< From the standby, with `member`, `epoch`, and its `usage` if it has been active.
        snapshot = 2,    ///< The last slice of a snapshot, which is then whole as of `sequence`.
        commit = 3,      ///< The changes of one commit.
        confirm = 4,     ///< The standby has everything up to `sequence` on its disk and in its maps.
        switchover = 5,  ///< The standby asks for the role.
        slice = 6,       ///< The next replicated records, in order. Commits may come between a snapshot's slices.
    };

    Type type = Type::hello;
    std::string member;
    std::uint64_t epoch = 0;
    std::uint64_t sequence = 0;
    std::vector<store::Change> changes;
    std::string usage;              ///< See usage::Service::unstored_usage().
    std::uint64_t usage_epoch = 0;  ///< The epoch in which that was counted.
    bool takes_slices = false;      ///< The hello of release 0.1.0 lacks it.
};

/// Always held by a shared_ptr, so that the handler may drop it.
class Channel : public std::enable_shared_from_this<Channel> {
public:
    enum class Side : bool { client, server };
    /// What it throws ends the channel.
    using Handler = std::function<void(Channel&, Message&&)>;

    /// Of one message, and of all that waits to be sent.
    static constexpr std::size_t kMostBytes = std::size_t{1} << 30U;

    Channel(net::Loop& loop, Descriptor socket, Side side, std::string secret, Handler handler);

    /// Never throws or calls back: a failure shows in failure().
    void send(const Message& message);
    [[nodiscard]] std::size_t unsent_bytes() const { return output_.size() - sent_; }
    /// Why it has ended; empty while it lasts.
    [[nodiscard]] const std::string& failure() const { return failure_; }
    [[nodiscard]] bool is_established() const { return is_established_; }

private:
    void on_ready();
    void write_some();
    void read_some();
    void hand_over();
    /// Whether the call that gave `result` made progress.
    bool went_on(int result);
    void end(std::string why);

    net::Loop& loop_;
    Descriptor socket_;
    std::string secret_;
    Handler handler_;
    std::unique_ptr<ssl_st, void (*)(ssl_st*)> tls_;
    bool is_established_ = false;
    std::string failure_;
    std::string input_;
    std::string output_;
    std::size_t sent_ = 0;  ///< Of `output_`.
    net::Loop::Handle reading_;
    net::Loop::Handle writing_;
};

}  // namespace gtpgw::cluster
