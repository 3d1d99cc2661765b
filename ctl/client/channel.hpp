// The client's end of JSON-RPC: one call at a time, with notifications in between.
#pragma once

#include <deque>

#include <gtpgw/client.hpp>
#include <gtpgw/descriptor.hpp>

#include "ctl/client/json.hpp"

namespace gtpgw::client {

class Channel {
public:
    using ProgressListener = std::function<void(const ImportProgress&)>;

    /// Connects and agrees on the protocol. `remedy` ends the message if no controller listens.
    Channel(const std::filesystem::path& socket, std::string_view remedy);
    ~Channel();
    Channel(const Channel&) = delete;
    Channel& operator=(const Channel&) = delete;

    void set_timeout(std::chrono::milliseconds timeout) { timeout_ = timeout; }

    /// The result is valid until the next call.
    const Json& call(std::string_view method, std::string_view params = "{}", const ProgressListener& on_progress = {});
    std::optional<Event> next_event(std::optional<std::chrono::milliseconds> timeout);

private:
    using Deadline = std::optional<std::chrono::steady_clock::time_point>;

    void connect(const std::filesystem::path& socket, std::string_view remedy);
    [[nodiscard]] Deadline call_deadline() const;
    [[nodiscard]] bool wait_for(short events, Deadline deadline) const;
    void send(std::string_view text);
    /// Reads the next line into message_. False if the deadline passes first.
    bool receive(Deadline deadline);
    /// Keeps an event, reports progress, and throws the error with which the controller ends a connection.
    void handle_unasked(const ProgressListener& on_progress);
    [[noreturn]] void give_up();

    Descriptor socket_;
    std::chrono::milliseconds timeout_ = std::chrono::minutes(2);
    std::uint64_t last_id_ = 0;
    std::string input_;
    std::unique_ptr<Json> message_;
    std::deque<Event> events_;
};

/// A member of a result. Throws Error if it is missing.
const Json& result_member(const Json& result, std::string_view name);

}  // namespace gtpgw::client
