// One client's socket: framing, back pressure and stalls.
#pragma once

#include <sys/types.h>

#include <gtpgw/descriptor.hpp>

#include "ctl/api/conversation.hpp"
#include "ctl/net/loop.hpp"

namespace gtpgw::api {

class Connection {
public:
    Connection(net::Loop& loop, const std::shared_ptr<Service>& service, Descriptor socket, uid_t user);
    ~Connection();
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;

    [[nodiscard]] uid_t user() const { return user_; }
    [[nodiscard]] bool is_closed() const { return !socket_; }
    [[nodiscard]] bool is_subscribed() { return !is_closed() && !is_revoked_ && conversation_.caller().subscribed; }

    /// Queues an event's line, or counts it as lost if the client is too far behind.
    void send_event(std::string_view line);
    /// Closes the connection if it has stalled for too long.
    void tick();
    /// Takes no further request, and closes the connection once those that have come are answered.
    void revoke();

private:
    void receive();
    /// Does all that can be done now, and waits for whatever comes next.
    void advance();
    void advance_soon();
    /// False if it left whole lines for later.
    bool handle_lines();
    void transmit();
    void report_lost_events();
    [[nodiscard]] bool is_congested() const;
    [[nodiscard]] bool must_wait() const { return is_congested() || conversation_.has_job(); }
    [[nodiscard]] bool has_hung_up() const;
    void disconnect(std::string_view reason);
    void close();

    net::Loop& loop_;
    Limits limits_;
    Descriptor socket_;
    uid_t user_;
    Conversation conversation_;

    std::string input_;
    std::size_t searched_ = 0;  ///< How many bytes at the start of input_ are known to hold no newline.
    bool skipping_line_ = false;
    bool input_ended_ = false;
    bool is_revoked_ = false;
    std::string output_;
    std::size_t sent_ = 0;
    std::uint64_t lost_events_ = 0;
    unsigned idle_ticks_ = 0;

    net::Loop::Handle readable_;
    net::Loop::Handle writable_;
    net::Loop::Handle continuation_;
};

}  // namespace gtpgw::api
